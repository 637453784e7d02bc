//! Runs a template over a stream, or over lists that are kept.

use std::path::Path;
use std::sync::Arc;

use super::commands::Commands;
use super::list::{self, List, Named};
use super::spool::Spool;
use crate::diagnostic::{Result, Script};
use crate::engine::host::{Host, Input};
use crate::io::{Sink, Source};
use crate::ir::{Program, States};
use crate::lang::leash::lower::{File, Lowered, Product, Style, lower};
use crate::lang::leash::natives::{Doubts, Ranges};
use crate::lang::leash::options::Options;
use crate::lang::leash::syntax::{Expression, Template};

/// A template with its input, ready to run.
pub struct Expansion {
    pub program: Program,
    input: Input,
    /// Its source has lines, which may end in any way.
    has_lines: bool,
    doubts: Arc<Doubts>,
}

impl Expansion {
    pub fn write_to(mut self, sink: &mut Sink, host: &dyn Host) -> Result<()> {
        let name = self.input.sources.first().map_or("", Source::name).to_owned();
        if self.has_lines {
            self.input.sources =
                self.input.sources.into_iter().map(list::with_line_feeds).collect::<Result<_>>()?;
        }
        host.run(&self.program, States::none(), self.input, std::slice::from_mut(sink))?;
        self.doubts.warnings(&name).into_iter().try_for_each(|warning| host.warn(warning))
    }

    /// Its lines, which must end in NUL, as the commands of a step.
    pub fn into_commands(self, name: &str, stage: u64, host: &dyn Host) -> Result<Commands> {
        Ok(Commands { name: name.into(), stage, program: self.program.clone(), text: self.collect(host)? })
    }

    fn collect(self, host: &dyn Host) -> Result<Spool> {
        Spool::fill(|sink| self.write_to(sink, host))
    }
}

/// Makes the expansions of one script's templates.
pub struct Expander<'s> {
    pub script: &'s Script,
    pub options: Options,
    pub host: &'s dyn Host,
}

impl Expander<'_> {
    pub fn load(&self, path: &Path) -> Result<List> {
        let copy = Template::of(Expression::identity(0..0));
        self.over_stream(&copy, self.host.open(path)?, "", Product::Entries, 0)?
            .collect(self.host)
            .and_then(List::new)
    }

    pub fn over_stream(
        &self,
        template: &Template,
        source: Source,
        name: &str,
        product: Product,
        terminator: u8,
    ) -> Result<Expansion> {
        let separator = if self.options.null { 0 } else { b'\n' };
        let style = Style { separator, marked_input: false, product, terminator };
        self.expansion(template, source, &[File { name, entries: Ranges::END }], None, style)
    }

    /// The commands for `lists`, each of which ends in `terminator`.
    pub fn commands(&self, template: &Template, lists: &[Named], terminator: u8) -> Result<Expansion> {
        self.over_lists(template, lists, None, Product::Commands, terminator)
    }

    /// What `out` yields in a step with this many `commands`.
    pub fn out(&self, out: &Template, lists: &[Named], commands: usize) -> Result<List> {
        let (mut each, most) = (out.clone(), out.most_entries(commands).min(Ranges::END));
        each.expressions.iter_mut().for_each(|expression| expression.group = 1);
        let expansion = self.over_lists(&each, lists, Some(most), Product::Entries, 0)?;
        if !out.expressions.is_empty() {
            return List::new(expansion.collect(self.host)?);
        }
        let mut once = Sink::memory();
        expansion.write_to(&mut once, self.host)?;
        let entry = once.into_bytes();
        List::new(Spool::fill(|sink| (0..commands).try_for_each(|_| sink.write(&entry)))?)
    }

    fn over_lists(
        &self,
        template: &Template,
        lists: &[Named],
        most: Option<usize>,
        product: Product,
        terminator: u8,
    ) -> Result<Expansion> {
        let files: Vec<_> = lists.iter().map(|&(name, list)| File { name, entries: list.len() }).collect();
        let marked_input = !self.options.raw && lists.iter().any(|(_, list)| list.has_marks());
        let style = Style { separator: 0, marked_input, product, terminator };
        self.expansion(template, list::joined(lists), &files, most, style)
    }

    fn expansion(
        &self,
        template: &Template,
        source: Source,
        files: &[File],
        most: Option<usize>,
        style: Style,
    ) -> Result<Expansion> {
        let style = Style { product: if self.options.raw { Product::Raw } else { style.product }, ..style };
        let Lowered { program, framing, doubts } = lower(template, files, most, style, self.script)?;
        let sources = if template.expressions.is_empty() { Vec::new() } else { vec![source] };
        let input = Input { sources, framing, ..Input::none() };
        Ok(Expansion { program, input, has_lines: style.separator == b'\n', doubts })
    }
}
