//! The values that are wanted of each record, such as `a.b[0]`, as one tree of steps.

use bstr::ByteSlice;

use crate::value::Span;

/// A value that some path leads to or through.
pub(super) type Node = usize;

pub(super) const ROOT: Node = 0;

#[derive(Clone, PartialEq)]
enum Step {
    Key(Vec<u8>),
    Index(usize),
}

#[derive(Clone)]
pub struct Paths {
    /// For each node, the steps from it.
    steps: Vec<Vec<(Step, Node)>>,
    /// For each path, the key that is spelt as all of it, and the end of its steps.
    ends: Vec<[Node; 2]>,
}

impl Paths {
    pub fn new<'p>(paths: impl IntoIterator<Item = &'p [u8]>) -> Paths {
        let mut all = Paths { steps: vec![Vec::new()], ends: Vec::new() };
        for path in paths {
            let exact = all.child(ROOT, Step::Key(path.into()));
            let end = parse(path)
                .map_or(exact, |steps| steps.into_iter().fold(ROOT, |node, step| all.child(node, step)));
            all.ends.push([exact, end]);
        }
        all
    }

    fn child(&mut self, node: Node, step: Step) -> Node {
        if let Some(&(_, child)) = self.steps[node].iter().find(|known| known.0 == step) {
            return child;
        }
        let child = self.steps.len();
        self.steps.push(Vec::new());
        self.steps[node].push((step, child));
        child
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub(super) fn nodes(&self) -> usize {
        self.steps.len()
    }

    #[inline(always)]
    pub(super) fn under_key(&self, node: Node, key: &[u8]) -> Option<Node> {
        // Most keys differ in length or at once, which spares the call that compares them whole.
        let is_key = |step: &Step| matches!(step, Step::Key(own) if own.len() == key.len() && own.first() == key.first() && own == key);
        self.steps[node].iter().find(|(step, _)| is_key(step)).map(|&(_, child)| child)
    }

    /// Whether some path goes on from `node`.
    pub(super) fn leads_on(&self, node: Node) -> bool {
        !self.steps[node].is_empty()
    }

    pub(super) fn at_index(&self, node: Node, index: usize) -> Option<Node> {
        self.steps[node].iter().find(|(step, _)| *step == Step::Index(index)).map(|&(_, child)| child)
    }

    /// Forgets what was found below `node`, whose key has come again.
    #[cold]
    pub(super) fn forget_below(&self, node: Node, found: &mut [Span]) {
        let mut open = vec![node];
        while let Some(node) = open.pop() {
            found[node] = Span::EMPTY;
            open.extend(self.steps[node].iter().map(|&(_, child)| child));
        }
    }

    /// The value of each path, from what was `found` at each node. A missing one is empty.
    #[inline(always)]
    pub(super) fn values(&self, found: &[Span]) -> impl Iterator<Item = Span> {
        self.ends.iter().map(|&[exact, end]| if found[exact].len > 0 { found[exact] } else { found[end] })
    }
}

/// Gives `None` for a name that can only be one key, such as `a[x]`.
fn parse(path: &[u8]) -> Option<Vec<Step>> {
    let mut steps = Vec::new();
    for part in path.split_str(".") {
        let (key, mut indexes) = part.split_at(part.find_byte(b'[').unwrap_or(part.len()));
        if !key.is_empty() || indexes.is_empty() {
            steps.push(Step::Key(key.into()));
        }
        while !indexes.is_empty() {
            let (digits, rest) = indexes.strip_prefix(b"[")?.split_once_str("]")?;
            steps.push(Step::Index(
                digits.to_str().ok().filter(|digits| !digits.starts_with('+'))?.parse().ok()?,
            ));
            indexes = rest;
        }
    }
    Some(steps)
}
