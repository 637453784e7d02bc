//! A program as text, for `--explain`: each instruction beside the script text that it came from.

use std::fmt::{self, Display};

use bstr::ByteSlice;
use foldhash::HashSet;

use super::operand::{Access, Operand};
use super::{Bank, Op, Program, Reg};

const CODE_WIDTH: usize = 64;

impl Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let written = self.code.iter().flat_map(|op| op.registers(Access::Write)).collect();
        self.list(f, &written)?;
        if let Some(scout) = self.scout.as_ref().filter(|scout| !scout.is_whole) {
            writeln!(f, "scout:")?;
            let flags = scout.program.code.iter().flat_map(|op| op.registers(Access::Write));
            scout.program.list(f, &flags.chain(written).collect())?;
        }
        writeln!(f, "plan: {}", self.plan)
    }
}

impl Program {
    fn list(&self, f: &mut fmt::Formatter<'_>, written: &HashSet<Reg>) -> fmt::Result {
        let mut last_place = &(0..0);
        for (at, (op, place)) in self.code.iter().zip(&self.places).enumerate() {
            let code = self.instruction(op, written);
            match self.script.text.get(place.clone()).and_then(|source| source.lines().next()) {
                Some(source) if place != last_place => {
                    writeln!(f, "{at:4}  {code:CODE_WIDTH$} ; {}", shortened(source.as_bstr().to_string()))?;
                }
                _ => writeln!(f, "{at:4}  {code}")?,
            }
            last_place = place;
        }
        self.batching.iter().try_for_each(|batching| writeln!(f, "{batching}"))
    }

    fn instruction(&self, op: &Op, written: &HashSet<Reg>) -> String {
        let (mut results, mut operands) = (Vec::new(), vec![op.name().to_owned()]);
        op.clone().visit(&mut |operand| match operand {
            Operand::Register(access, bank, &mut index) => {
                let register = Reg { bank, index };
                let shown =
                    if written.contains(&register) { name(register) } else { self.constant(register) };
                if access == Access::Write { &mut results } else { &mut operands }.push(shown);
            }
            Operand::Label(label) => operands.push(format!("@{}", label.0)),
            Operand::Immediate(immediate) => operands.push(format!("{immediate:?}")),
        });
        let operands = operands.join(" ");
        if results.is_empty() { operands } else { format!("{} = {operands}", results.join(", ")) }
    }

    fn constant(&self, register: Reg) -> String {
        let (initial, at) = (&self.initial, usize::from(register.index));
        shortened(match register.bank {
            Bank::Int => initial.ints[at].to_string(),
            Bank::Num => initial.nums[at].to_string(),
            Bank::Text => format!("{:?}", initial.texts[at].as_bstr()),
            Bank::Dyn => format!("{:?}", initial.values[at]),
            Bank::Slot => name(register),
        })
    }
}

fn name(register: Reg) -> String {
    format!("{}{}", ['i', 'n', 't', 'd', 's'][register.bank as usize], register.index)
}

fn shortened(text: String) -> String {
    match text.char_indices().nth(48) {
        Some((cut, _)) => format!("{}…", &text[..cut]),
        None => text,
    }
}
