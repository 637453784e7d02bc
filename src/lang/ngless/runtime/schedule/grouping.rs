//! Gives the lines of each read together to those that need them so, however the file has them.
//!
//! Most files have them together, and are read once while a census makes sure of that. If the first lines or the
//! census show otherwise, the lines are sorted by name, and that is kept for later passes.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::Attempt;
use crate::diagnostic::{Error, Result};
use crate::format::alignments::{Encoding, Impression, Opened};
use crate::format::census::Census;
use crate::io::Source;
use crate::lang::ngless::runtime::env::temporary_failure;
use crate::lang::ngless::runtime::input::{self, InputFile};
use crate::lang::ngless::runtime::pass::consumers::Regroup;
use crate::lang::ngless::runtime::pass::{Intake, Tap};
use crate::lang::ngless::runtime::plan::{Node, Port, Sam};

impl Attempt<'_> {
    pub(super) fn read_by_name(
        &self,
        root: &Arc<Node>,
        sam: &Sam,
        mut opened: Opened,
        taps: Vec<Tap>,
    ) -> Result<()> {
        let folder = &self.round.env.options.temporary_directory;
        let impression = match sam.is_scattered.get() {
            None => opened.first_impression(folder),
            Some(true) => Impression::Apart,
            Some(false) => Impression::Together,
        };
        let census = Arc::new(Census::new(folder, matches!(impression, Impression::Sorted)));
        let is_scattered = || {
            let is_found = census.finds_parts().map_err(temporary_failure)?;
            Ok::<_, Error>(*sam.is_scattered.get_or_init(|| is_found))
        };
        match impression {
            Impression::Together => self.pass(root, Intake::Alignments(opened, None), &taps, || Ok(())),
            Impression::Apart => self.regroup(root, sam, opened, taps),
            // A wrong guess could not be taken back, so the census comes first.
            Impression::Sorted | Impression::Doubtful if !self.can_repeat => {
                let reopen = self.spool(opened)?;
                self.pass(root, Intake::Alignments(reopen()?, Some(census.clone())), &[], || Ok(()))?;
                is_scattered()?;
                self.read_by_name(root, sam, reopen()?, taps)
            }
            _ => self.pass(root, Intake::Alignments(opened, Some(census.clone())), &taps, || {
                if !is_scattered()? {
                    return Ok(());
                }
                self.wants_repeat.store(true, Ordering::Relaxed);
                let error = Error::run(format_args!(
                    "the lines of some reads lie apart in {}, which its start did not show",
                    sam.file.name
                ));
                Err(error
                    .help("read it from a file and write to files, or pipe it through `samtools sort -n`"))
            }),
        }
    }

    /// Copies what is left of `opened` to disk, and gives a way to read that any number of times.
    fn spool(&self, opened: Opened) -> Result<impl Fn() -> Result<Opened>> {
        let Opened { header, encoding, source } = opened;
        let (file, mut sink) = self.round.env.spool()?;
        let copy = InputFile::held(source.name(), file);
        if self.round.env.rehearsal.is_none() {
            input::copy(source, |bytes| sink.write(bytes))?;
        }
        sink.finish()?;
        Ok(move || Ok(Opened { header: header.clone(), encoding, source: copy.open(self.round.host)?.raw() }))
    }

    /// Plain copies keep the order of the file, and share their pass with the sorting.
    fn regroup(&self, root: &Arc<Node>, sam: &Sam, opened: Opened, taps: Vec<Tap>) -> Result<()> {
        let (mut copies, others): (Vec<_>, Vec<_>) = taps.into_iter().partition(Tap::takes_loose_lines);
        let header = opened.header.clone();
        if sam.regrouped.get().is_none() {
            self.round.env.trace(|| format!("sorting {} by name", sam.file.name));
            copies.push(Tap::new(&root.port(Port::Alignments), Regroup(root.clone()), &root.place));
        }
        if !copies.is_empty() {
            self.pass(root, Intake::Alignments(opened, None), &copies, || Ok(()))?;
        }
        // If the sorting has failed, that is the earliest failure.
        let sorted = sam
            .regrouped
            .get()
            .ok_or_else(|| Error::run("the lines were not sorted").at(root.place.clone()))?;
        let source = Source::reader(&format!("{} in order of name", sam.file.name), sorted.reader()?).raw();
        self.pass(
            root,
            Intake::Regrouped(Opened { header, encoding: Encoding::Text, source }),
            &others,
            || Ok(()),
        )
    }
}
