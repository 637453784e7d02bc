//! What a machine has made of a chunk, and its way to the sinks.

use super::share::Entry;
use crate::diagnostic::{Error, Result};
use crate::io::{InTurn, Packer, Preparation, Sink};
use crate::ir::Detail;
use crate::vm::{Machine, Output, Tallies};

pub struct Product {
    /// How much input has gone into it.
    pub records: u64,
    pub bytes: usize,
    pub outputs: Vec<Output>,
    pub tallies: Tallies,
    /// One for each sink.
    preparers: Vec<Preparer>,
}

struct Preparer {
    preparation: Preparation,
    packer: Option<Packer>,
    in_turn: Option<InTurn>,
}

impl Product {
    pub fn new(preparations: &[Preparation]) -> Product {
        let preparer = |preparation| Preparer { preparation, packer: None, in_turn: None };
        Product {
            records: 0,
            bytes: 0,
            outputs: Vec::new(),
            tallies: Tallies::default(),
            preparers: preparations.iter().cloned().map(preparer).collect(),
        }
    }

    /// Adds its tallies to the last output.
    pub fn save(&mut self, machine: &mut Machine, detail: Detail) -> Result<()> {
        let entry = Entry::Tallies(machine.save(&mut self.tallies, detail)?).to_bytes()?;
        self.outputs.last_mut().into_iter().for_each(|output| output.push(&entry));
        Ok(())
    }

    /// Does all to its outputs that needs no turn.
    pub fn prepare(&mut self) -> Result<()> {
        let pairs = self.outputs.iter().map(Output::bytes).zip(&mut self.preparers);
        for (lines, preparer) in pairs.filter(|(lines, _)| !lines.is_empty()) {
            match &preparer.preparation {
                Preparation::None => {}
                Preparation::Packing(packing) => {
                    let packer = preparer.packer.get_or_insert_with(|| Packer::new(*packing));
                    packer.pack(lines).map_err(|error| Error::io("cannot pack the output", &error))?;
                }
                Preparation::Stage(prepare) => preparer.in_turn = Some(prepare(lines)),
            }
        }
        Ok(())
    }

    /// Writes what `prepare` has made ready, once.
    pub fn write(&mut self, sinks: &mut [Sink]) -> Result<()> {
        for ((output, preparer), sink) in self.outputs.iter_mut().zip(&mut self.preparers).zip(sinks) {
            let written = match (preparer.in_turn.take(), output.bytes()) {
                (_, []) => continue,
                (Some(in_turn), lines) => in_turn(lines),
                (None, lines) => sink.write_packed(preparer.packer.as_ref().map_or(lines, Packer::packed)),
            };
            output.clear();
            written?;
        }
        Ok(())
    }
}
