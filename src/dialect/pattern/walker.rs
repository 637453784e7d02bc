//! Finds a match and its groups in one walk over the text.
//!
//! An automaton needs three: for the match's end, its start, and its groups. Here a vector kernel picks the
//! places where the first two bytes fit, and the pattern's [`Step`]s are tried at each, going back when one fails.
//! Going back can take exponential time, so the walker pays for each step from an allowance that it earns by
//! getting on in the text. When that is used up it says so, and the automata take over.

use regex_syntax::hir::{Hir, Look};
use regex_syntax::is_word_byte;

use super::steps::{self, Run, Step};
use crate::simd::runs::Runs;
use crate::simd::{Class, Lanes, Padded, block_at, first_bits, vectorized};

/// The place of a group that took no part.
pub const NOWHERE: usize = usize::MAX;
/// The allowance is in what an automaton takes over one byte. These are the costs of a step, of starting an
/// automaton, and of finding the groups in each byte of its match.
const STEP: isize = 4;
const START: isize = 24;
const GROUPS: isize = 10;
/// The most that easy texts may save up for a hard one.
const MOST_SAVED: isize = 1 << 16;
/// This bounds the memory for going back.
const MOST_RETREATS: usize = 1 << 16;

pub struct Exhausted;

#[derive(Clone)]
pub struct Walker {
    steps: Box<[Step]>,
    openings: [Option<Class>; 2],
    is_anchored: bool,
    /// The run without a limit that every match starts with. If it fails, so does each later start within it.
    leader: Option<Class>,
    saved: isize,
    retreats: Vec<Retreat>,
}

/// What to try once a step has failed.
#[derive(Clone, Copy)]
enum Retreat {
    Resume {
        step: usize,
        at: usize,
    },
    /// Ends the run at `step` before `at`, but not before `least`.
    Shorten {
        step: usize,
        at: usize,
        least: usize,
    },
    Unmark {
        mark: usize,
        old: usize,
    },
}

impl Walker {
    pub fn new(hir: &Hir) -> Option<Walker> {
        let steps = steps::compile(hir)?;
        let leader = match steps.iter().find(|step| !matches!(step, Step::Mark(_))) {
            Some(Step::Run(Run { class, most: usize::MAX, .. })) => Some(*class),
            _ => None,
        };
        Some(Walker {
            openings: steps::openings(&steps, 0),
            steps: steps.into(),
            is_anchored: hir.properties().look_set_prefix().contains(Look::Start),
            leader,
            saved: MOST_SAVED,
            retreats: Vec::new(),
        })
    }

    /// The matches, if they are simply the runs of one class.
    pub fn runs(&self) -> Option<Runs> {
        match *self.steps {
            [Step::Run(Run { class, least: 1, most: usize::MAX, .. }), Step::Done] => Some(Runs::of(class)),
            _ => None,
        }
    }

    /// Whether a match starts at `from` or later. If so, `marks` has the start and end of each group.
    #[inline]
    pub fn find(&mut self, text: Padded, from: usize, marks: &mut [usize]) -> Result<bool, Exhausted> {
        let (len, for_groups) = (text.text.len(), if marks.len() > 2 { GROUPS } else { 0 });
        // It is advanced the most that the automata could cost, and then repays what they would not have.
        let advance = (1 + for_groups) * (len - from) as isize;
        if self.saved < 0 {
            return Err(Exhausted);
        }
        self.saved += START + advance;
        marks.fill(NOWHERE);
        let is_found = vectorized!(|lanes| self.search(lanes, text, from, marks))?;
        let (end, matched) = if is_found { (marks[1], marks[1] - marks[0]) } else { (len, 0) };
        let earned = (end - from) as isize + for_groups * matched as isize;
        self.saved = MOST_SAVED.min(self.saved - advance + earned);
        Ok(is_found)
    }

    #[inline(always)]
    fn search(
        &mut self,
        lanes: impl Lanes,
        text: Padded,
        mut from: usize,
        marks: &mut [usize],
    ) -> Result<bool, Exhausted> {
        let last = if self.is_anchored { 0 } else { text.text.len() };
        let mut spare = [0; 64];
        while from <= last {
            let (base, block) = (from, block_at(text.onward, from, &mut spare));
            let mut starts = first_bits(last + 1 - base);
            if let Some(first) = &self.openings[0] {
                starts &= lanes.among(block, first);
            }
            if let Some(second) = &self.openings[1] {
                starts &= lanes.among(block, second) >> 1 | 1 << 63;
            }
            while starts != 0 {
                let start = base + starts.trailing_zeros() as usize;
                if let Some(end) = self.walk(lanes, text, start, marks)? {
                    (marks[0], marks[1]) = (start, end);
                    return Ok(true);
                }
                let tried =
                    self.leader.as_ref().map_or(0, |class| run_len(lanes, class, text, start, usize::MAX));
                from = start + tried + 1;
                starts &= !first_bits(from - base);
            }
            from = from.max(base + 64);
        }
        Ok(false)
    }

    /// The end of the match that starts `at`. If there is none, `marks` are as they were.
    #[inline(always)]
    fn walk(
        &mut self,
        lanes: impl Lanes,
        padded: Padded,
        mut at: usize,
        marks: &mut [usize],
    ) -> Result<Option<usize>, Exhausted> {
        let (text, mut step) = (padded.text, 0);
        self.retreats.clear();
        loop {
            self.saved -= STEP;
            let holds = match &self.steps[step] {
                Step::Literal(bytes) => {
                    self.saved -= bytes.len() as isize / 2;
                    let next = text.get(at..at + bytes.len());
                    at += bytes.len();
                    next.is_some_and(|next| is_same(next, bytes))
                }
                Step::Run(run) => {
                    let len = run_len(lanes, &run.class, padded, at, run.most);
                    if run.may_yield && len > run.least {
                        self.retreats.push(Retreat::Shorten { step, at: at + len, least: at + run.least });
                    }
                    self.saved -= len as isize / 16;
                    at += len;
                    len >= run.least
                }
                &Step::Mark(mark) => {
                    self.retreats
                        .push(Retreat::Unmark { mark, old: std::mem::replace(&mut marks[mark], at) });
                    true
                }
                Step::Start => at == 0,
                Step::End => at == text.len(),
                &Step::Edge(is_wanted) => {
                    let is_word = |at: usize| text.get(at).is_some_and(|&byte| is_word_byte(byte));
                    (is_word(at.wrapping_sub(1)) != is_word(at)) == is_wanted
                }
                &Step::Fork(first, second) => {
                    if self.retreats.len() > MOST_RETREATS {
                        return Err(Exhausted);
                    }
                    self.retreats.push(Retreat::Resume { step: second, at });
                    step = first;
                    continue;
                }
                &Step::Jump(target) => {
                    step = target;
                    continue;
                }
                Step::Done => return Ok(Some(at)),
            };
            (step, at) = match holds {
                true => (step + 1, at),
                false if self.saved < 0 => return Err(Exhausted),
                false => match self.retreat(text, marks) {
                    Some(onward) => onward,
                    None => return Ok(None),
                },
            };
        }
    }

    /// The step to try next, and where.
    #[inline(always)]
    fn retreat(&mut self, text: &[u8], marks: &mut [usize]) -> Option<(usize, usize)> {
        loop {
            match self.retreats.pop()? {
                Retreat::Resume { step, at } => return Some((step, at)),
                Retreat::Unmark { mark, old } => marks[mark] = old,
                Retreat::Shorten { step, at, least } => {
                    let end = (least..at).rfind(|&end| match &self.steps[step] {
                        Step::Run(Run { next: Some(next), .. }) => next.contains(text[end]),
                        _ => true,
                    });
                    self.saved -= (at - end.unwrap_or(least)) as isize;
                    if let Some(at) = end {
                        self.retreats.push(Retreat::Shorten { step, at, least });
                        return Some((step + 1, at));
                    }
                }
            }
        }
    }
}

/// Most literals are too short to be worth a call of `memcmp`.
#[inline(always)]
fn is_same(text: &[u8], literal: &[u8]) -> bool {
    let mut at = 0;
    while at < literal.len() && text[at] == literal[at] {
        at += 1;
    }
    at == literal.len()
}

/// How many bytes from `at` on are in `class`, up to `most`.
#[inline(always)]
fn run_len(lanes: impl Lanes, class: &Class, text: Padded, at: usize, most: usize) -> usize {
    let (most, mut len) = (most.min(text.text.len() - at), 0);
    loop {
        let members = match text.onward[at + len..].first_chunk() {
            Some(block) => lanes.among(block, class).trailing_ones() as usize,
            None => text.text[at + len..].iter().take_while(|&&byte| class.contains(byte)).count(),
        };
        len += members;
        if members < 64 || len >= most {
            return len.min(most);
        }
    }
}
