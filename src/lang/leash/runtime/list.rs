//! Lists that are held in memory, and running a template over them.

use std::collections::VecDeque;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::Arc;

use crate::diagnostic::{Result, Script};
use crate::engine::host::{Host, Input};
use crate::io::{Sink, Source};
use crate::ir::Program;
use crate::ir::States;
use crate::jobs::shell::MARK;
use crate::lang::leash::Options;
use crate::lang::leash::lower::command::{Product, Style};
use crate::lang::leash::lower::{File, lower};
use crate::lang::leash::natives::Ranges;
use crate::lang::leash::natives::entries::Entries;
use crate::lang::leash::syntax::expression::Expression;
use crate::lang::leash::syntax::template::Template;

/// Entries, each followed by a NUL. Unless quoting is off, the author's text in them is marked.
#[derive(Clone)]
pub struct List {
    bytes: Arc<Vec<u8>>,
    entries: usize,
}

impl List {
    fn new(bytes: Vec<u8>) -> List {
        List { entries: Entries::count(&bytes, 0), bytes: Arc::new(bytes) }
    }
}

impl AsRef<[u8]> for List {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Reads lists end to end, without a copy of them.
struct Joined(VecDeque<Cursor<List>>);

impl Read for Joined {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        while self.0.pop_front_if(|list| list.position() == list.get_ref().bytes.len() as u64).is_some() {}
        self.0.front_mut().map_or(Ok(0), |list| list.read(room))
    }
}

/// A template with its input, ready to run.
pub struct Pass {
    pub program: Program,
    input: Input,
}

impl Pass {
    pub fn write_to(self, sink: &mut Sink, host: &dyn Host) -> Result<()> {
        host.run(&self.program, States::none(), self.input, std::slice::from_mut(sink)).map(drop)
    }

    pub fn collect(self, host: &dyn Host) -> Result<Vec<u8>> {
        let mut sink = Sink::memory();
        self.write_to(&mut sink, host)?;
        Ok(sink.into_bytes())
    }
}

/// Makes passes for the templates of one script.
pub struct Passes<'s> {
    pub script: &'s Script,
    pub options: Options,
    pub host: &'s dyn Host,
}

impl Passes<'_> {
    pub fn load(&self, path: &Path) -> Result<List> {
        let copy = Template::of(Expression::identity(0..0));
        self.over_stream(&copy, self.host.open(path)?, "", Product::Entries, 0)?
            .collect(self.host)
            .map(List::new)
    }

    pub fn over_stream(
        &self,
        template: &Template,
        source: Source,
        name: &str,
        product: Product,
        terminator: u8,
    ) -> Result<Pass> {
        let separator = if self.options.null { 0 } else { b'\n' };
        let style = Style { separator, marked_input: false, product, terminator };
        self.pass(template, source, &[File { name, entries: Ranges::END }], Ranges::END, style)
    }

    /// A pass over named lists that writes at most `most` lines.
    pub fn over_lists(
        &self,
        template: &Template,
        lists: &[(&str, &List)],
        most: usize,
        product: Product,
        terminator: u8,
    ) -> Result<Pass> {
        let files: Vec<_> = lists.iter().map(|&(name, list)| File { name, entries: list.entries }).collect();
        let joined = Joined(lists.iter().map(|&(_, list)| Cursor::new(list.clone())).collect());
        let marked_input = !self.options.raw && lists.iter().any(|(_, list)| list.bytes.contains(&MARK));
        let name = files.iter().map(|file| file.name).collect::<Vec<_>>().join(", ");
        let style = Style { separator: 0, marked_input, product, terminator };
        self.pass(template, Source::reader(&name, joined).raw(), &files, most, style)
    }

    /// What `out` yields in a step with this many `commands`: an entry for each member of that many groups.
    pub fn out(&self, out: &Template, lists: &[(&str, &List)], commands: usize) -> Result<List> {
        let mut each = out.clone();
        let groups =
            each.expressions.iter_mut().map(|expression| std::mem::replace(&mut expression.group, 1));
        let smallest_group = groups.min();
        let most = commands.saturating_mul(smallest_group.unwrap_or(1)).min(Ranges::END);
        let bytes = self.over_lists(&each, lists, most, Product::Entries, 0)?.collect(self.host)?;
        Ok(List::new(if smallest_group.is_some() { bytes } else { bytes.repeat(commands) }))
    }

    fn pass(
        &self,
        template: &Template,
        source: Source,
        files: &[File],
        most: usize,
        style: Style,
    ) -> Result<Pass> {
        let style = Style { product: if self.options.raw { Product::Raw } else { style.product }, ..style };
        let (program, framing) = lower(template, files, most, style, self.script)?;
        let sources = if template.expressions.is_empty() { Vec::new() } else { vec![source] };
        let input = Input { sources, framing, ..Input::none() };
        Ok(Pass { program, input })
    }
}
