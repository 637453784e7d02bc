//! Nests the flat list of items into IF and WHILE blocks, and parts it at EOF.

use super::items::Item;
use super::{Action, Bounds, Content, DataField, Expr, Gap, Placement, Selection, Spec, Unit};
use crate::diagnostic::{Error, MAX_NESTING, Place, Result};
use crate::ir::Align;

/// A block that has not been closed.
struct Open {
    place: Place,
    is_loop: bool,
    /// The units before it.
    outer: Vec<Unit>,
    finished_branches: Vec<(Expr, Vec<Unit>)>,
    /// That of the branch or loop that is being read; `None` after ELSE.
    condition: Option<Expr>,
}

#[derive(Default)]
struct Nester {
    spec: Spec,
    open: Vec<Open>,
    units: Vec<Unit>,
    has_eof: bool,
    /// A bare IF keeps the cells of a record, and not its text.
    copies_cells: bool,
}

/// With `wants_rows`, a bare IF copies the record's cells, unless lines are being made.
pub fn nest(items: Vec<(Item, Place)>, wants_rows: bool) -> Result<Spec> {
    let places = |test: fn(&Placement) -> bool| {
        items
            .iter()
            .any(|(item, _)| matches!(item, Item::Unit(Action::Field(field)) if test(&field.placement)))
    };
    let copies_cells = places(Placement::is_cell) || wants_rows && !places(Placement::is_in_line);
    let mut nester = Nester { copies_cells, ..Nester::default() };
    for (item, place) in items {
        nester.add(item, place.clone()).map_err(|error| error.at(place))?;
    }
    nester.end_part();
    Ok(nester.spec)
}

impl Nester {
    fn add(&mut self, item: Item, place: Place) -> Result<()> {
        let is_setting_up = |unit: &Unit| matches!(unit.action, Action::Requires(_));
        let is_at_start = self.units.iter().all(is_setting_up) && self.open.is_empty() && !self.has_eof;
        match item {
            Item::Unit(action) => self.units.push(Unit { action, place }),
            Item::If(condition) => self.open(condition, false, place)?,
            Item::While(condition) => self.open(condition, true, place)?,
            Item::Filter(condition) => {
                self.open(condition, false, place.clone())?;
                self.units.push(copying(self.copies_cells, place));
            }
            Item::ElseIf(condition) => self.branch("ELSEIF", Some(condition))?,
            Item::Else => self.branch("ELSE", None)?,
            // The original closes every block at EOF, and then passes over their own ends.
            Item::EndIf | Item::Done if self.has_eof && self.open.is_empty() => {}
            Item::EndIf => self.innermost("ENDIF", false).map(drop).map(|()| self.close())?,
            Item::Done => self.innermost("DONE", true).map(drop).map(|()| self.close())?,
            Item::Eof if self.has_eof => return Err(Error::program("a specification has one EOF at most")),
            Item::Eof => {
                self.end_part();
                self.has_eof = true;
            }
            Item::Stop(stop) if is_at_start => self.spec.stop = Some((stop, place)),
            Item::PrintOnly(level) if is_at_start => self.spec.print_only = Some(level),
            Item::Keep if is_at_start && self.spec.print_only.is_some() => self.spec.keep = true,
            Item::Keep => {
                return Err(Error::program("KEEP must follow PRINTONLY").help("as in `printonly eof keep`"));
            }
            Item::Stop(_) | Item::PrintOnly(_) => {
                return Err(
                    Error::program("this must come before all other units").help("move it to the start")
                );
            }
        }
        Ok(())
    }

    fn open(&mut self, condition: Expr, is_loop: bool, place: Place) -> Result<()> {
        if self.open.len() == MAX_NESTING {
            return Err(Error::program(format_args!("blocks nest deeper than the limit of {MAX_NESTING}")));
        }
        let outer = std::mem::take(&mut self.units);
        self.open.push(Open {
            place,
            is_loop,
            outer,
            finished_branches: Vec::new(),
            condition: Some(condition),
        });
        Ok(())
    }

    fn innermost(&mut self, keyword: &str, is_loop: bool) -> Result<&mut Open> {
        let [opener, closer] = if is_loop { ["WHILE", "ENDIF"] } else { ["IF", "DONE"] };
        match self.open.last_mut() {
            Some(open) if open.is_loop == is_loop => Ok(open),
            Some(_) => Err(Error::program(format_args!("{closer} is missing before this {keyword}"))),
            None => Err(Error::program(format_args!("this {keyword} has no {opener}"))),
        }
    }

    fn branch(&mut self, keyword: &str, condition: Option<Expr>) -> Result<()> {
        let units = std::mem::take(&mut self.units);
        let open = self.innermost(keyword, false)?;
        let finished = std::mem::replace(&mut open.condition, condition);
        let finished =
            finished.ok_or_else(|| Error::program(format_args!("{keyword} cannot follow ELSE")))?;
        open.finished_branches.push((finished, units));
        Ok(())
    }

    fn close(&mut self) {
        let Some(Open { place, is_loop, outer, mut finished_branches, condition }) = self.open.pop() else {
            return;
        };
        let units = std::mem::replace(&mut self.units, outer);
        let action = match condition {
            Some(condition) if is_loop => Action::While(condition, units),
            Some(condition) => {
                finished_branches.push((condition, units));
                Action::If(finished_branches, Vec::new())
            }
            None => Action::If(finished_branches, units),
        };
        self.units.push(Unit { action, place });
    }

    /// Supplies any missing ENDIF and DONE.
    fn end_part(&mut self) {
        while !self.open.is_empty() {
            self.close();
        }
        let units = std::mem::take(&mut self.units);
        if self.has_eof { self.spec.run_out = Some(units) } else { self.spec.cycle = units }
    }
}

/// `1-* cells`, or `1-* nextword`
pub fn copying(as_cells: bool, place: Place) -> Unit {
    let range = Bounds { from: 1, to: -1, is_open: true };
    let field = DataField {
        input_label: None,
        substrings: Vec::new(),
        source: Content::Record(Selection { separators: Vec::new(), items: None, range }),
        strip: false,
        conversion: None,
        placement: if as_cells { Placement::Cells } else { Placement::Next(Gap::Word, None) },
        align: Align::Left,
    };
    Unit { action: Action::Field(Box::new(field)), place }
}
