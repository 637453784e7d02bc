//! A pattern as steps for the [`Walker`](super::walker::Walker), each of which takes many bytes at once.

use regex_syntax::hir::{self, Hir, HirKind, Look, Repetition};

use crate::simd::Class;

/// A longer pattern is left to the automata.
const MOST_STEPS: usize = 128;

#[derive(Clone)]
pub enum Step {
    Literal(Box<[u8]>),
    Run(Run),
    /// Notes the place as a group's start, if the number is even, or its end.
    Mark(usize),
    Start,
    End,
    /// Whether there must be the edge of a word here, or must not.
    Edge(bool),
    /// Goes on at the first step, and if that fails at the second.
    Fork(usize, usize),
    Jump(usize),
    Done,
}

/// As many bytes of a class as there are.
#[derive(Clone)]
pub struct Run {
    pub class: Class,
    pub least: usize,
    pub most: usize,
    /// What the next step may start with, if it needs a byte.
    pub next: Option<Class>,
    /// Whether a shorter run could succeed where the longest has failed.
    pub may_yield: bool,
}

/// The steps of `hir`, unless it has what they cannot say, such as a class of characters beyond ASCII.
pub fn compile(hir: &Hir) -> Option<Vec<Step>> {
    let mut steps = Vec::new();
    add(hir, &mut steps)?;
    steps.push(Step::Done);
    for at in 0..steps.len() {
        let [next, _] = openings(&steps, at + 1);
        if let Step::Run(run) = &mut steps[at] {
            run.may_yield = run.least < run.most && next.is_none_or(|next| next.meets(&run.class));
            run.next = next;
        }
    }
    Some(steps)
}

fn add(hir: &Hir, steps: &mut Vec<Step>) -> Option<()> {
    match hir.kind() {
        HirKind::Empty => {}
        HirKind::Literal(literal) => steps.push(Step::Literal(literal.0.clone())),
        HirKind::Class(_) => steps.push(run(class_of(hir)?, 1, Some(1))),
        HirKind::Look(Look::Start) => steps.push(Step::Start),
        HirKind::Look(Look::End) => steps.push(Step::End),
        HirKind::Look(Look::WordAscii) => steps.push(Step::Edge(true)),
        HirKind::Look(Look::WordAsciiNegate) => steps.push(Step::Edge(false)),
        HirKind::Look(_) => return None,
        HirKind::Capture(group) => {
            steps.push(Step::Mark(2 * group.index as usize));
            add(&group.sub, steps)?;
            steps.push(Step::Mark(2 * group.index as usize + 1));
        }
        HirKind::Concat(parts) => parts.iter().try_for_each(|part| add(part, steps))?,
        HirKind::Alternation(choices) => {
            let (last, others) = choices.split_last()?;
            let mut exits = Vec::new();
            for choice in others {
                let fork = reserve(steps);
                add(choice, steps)?;
                exits.push(reserve(steps));
                steps[fork] = Step::Fork(fork + 1, steps.len());
            }
            add(last, steps)?;
            exits.into_iter().for_each(|exit| steps[exit] = Step::Jump(steps.len()));
        }
        HirKind::Repetition(repeated) => match class_of(&repeated.sub) {
            Some(class) if repeated.greedy => steps.push(run(class, repeated.min, repeated.max)),
            _ => repeat(repeated, steps)?,
        },
    }
    (steps.len() <= MOST_STEPS).then_some(())
}

fn repeat(Repetition { min, max, greedy, sub }: &Repetition, steps: &mut Vec<Step>) -> Option<()> {
    // Engines differ on a round that matches nothing.
    sub.properties().minimum_len().filter(|&len| len > 0)?;
    (0..*min).try_for_each(|_| add(sub, steps))?;
    let mut forks = Vec::new();
    for _ in 0..max.map_or(1, |max| max - min) {
        forks.push(reserve(steps));
        add(sub, steps)?;
    }
    if max.is_none() {
        steps.push(Step::Jump(forks[0]));
    }
    let end = steps.len();
    for fork in forks {
        steps[fork] = if *greedy { Step::Fork(fork + 1, end) } else { Step::Fork(end, fork + 1) };
    }
    Some(())
}

/// The place of a step that is filled in once its target is known.
fn reserve(steps: &mut Vec<Step>) -> usize {
    steps.push(Step::Done);
    steps.len() - 1
}

fn run(class: Class, least: u32, most: Option<u32>) -> Step {
    let most = most.map_or(usize::MAX, |most| most as usize);
    Step::Run(Run { class, least: least as usize, most, next: None, may_yield: true })
}

/// The bytes that `hir` matches, if it always matches one.
fn class_of(hir: &Hir) -> Option<Class> {
    let of = |class: &hir::ClassBytes| class.iter().flat_map(|range| range.start()..=range.end()).collect();
    match hir.kind() {
        HirKind::Literal(literal) if literal.0.len() == 1 => Some(Class::from_iter([literal.0[0]])),
        HirKind::Class(hir::Class::Bytes(class)) => Some(of(class)),
        HirKind::Class(hir::Class::Unicode(class)) => class.to_byte_class().as_ref().map(of),
        _ => None,
    }
}

/// What the first and the second byte may be from step `from` on; nothing for one that a match can do without.
pub fn openings(steps: &[Step], from: usize) -> [Option<Class>; 2] {
    let mut classes = [Some(Class::EMPTY); 2];
    let (mut seen, mut pending) = (vec![[false; 2]; steps.len()], vec![(from, 0)]);
    while let Some((at, taken)) = pending.pop() {
        if taken >= 2 || at >= steps.len() || std::mem::replace(&mut seen[at][taken], true) {
            continue;
        }
        let ahead = classes[taken..].iter_mut().flatten();
        match &steps[at] {
            Step::Literal(bytes) => {
                ahead.zip(bytes).for_each(|(class, &byte)| class.insert(byte));
                pending.push((at + 1, taken + bytes.len()));
            }
            Step::Run(run) => {
                ahead.take(run.most).for_each(|class| class.add(&run.class));
                pending.extend((run.least..=run.most.min(1)).map(|len| (at + 1, taken + len)));
            }
            Step::Mark(_) | Step::Start | Step::End | Step::Edge(_) => pending.push((at + 1, taken)),
            Step::Fork(first, second) => pending.extend([(*first, taken), (*second, taken)]),
            Step::Jump(target) => pending.push((*target, taken)),
            Step::Done => classes[taken..].fill(None),
        }
    }
    classes
}
