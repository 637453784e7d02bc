use super::*;

fn random_pattern(rng: &mut fastrand::Rng, depth: usize) -> String {
    const ATOMS: [&str; 14] =
        ["a", "b", "ab", "c ", "[ab]", "[^a]", ".", r"\w", r"\xe9", "^", "$", r"\b", r"\B", "(?i:A)"];
    const COUNTS: [&str; 13] = ["", "", "", "", "*", "+", "+", "?", "*?", "+?", "{2}", "{1,3}", "{0}"];
    let part = |rng: &mut fastrand::Rng| {
        let atom = match rng.usize(..if depth == 0 { 1 } else { 6 }) {
            4 => format!("({})", random_pattern(rng, depth - 1)),
            5 => format!("(?:{}|{})", random_pattern(rng, depth - 1), random_pattern(rng, depth - 1)),
            _ => ATOMS[rng.usize(..ATOMS.len())].into(),
        };
        atom + COUNTS[rng.usize(..COUNTS.len())]
    };
    (0..rng.usize(1..4)).map(|_| part(rng)).collect()
}

fn groups_from(pattern: &mut Pattern, text: Padded, from: usize) -> Option<Vec<Option<Range<usize>>>> {
    pattern.find(text, from).unwrap()?;
    Some((0..=pattern.groups()).map(|group| pattern.group(group)).collect())
}

#[test]
fn the_walker_finds_what_the_automata_find() {
    let (mut rng, mut walked) = (fastrand::Rng::with_seed(9), 0);
    for _ in 0..4000 {
        let typed = random_pattern(&mut rng, 2);
        let mut quick = Pattern::new(typed.as_bytes(), false).unwrap();
        let mut plain = Pattern { walker: None, ..quick.clone() };
        for round in 0..12 {
            let alphabet =
                [&b"abc \xe9\n"[..], b"ab", b"aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaab", b"        abc"][round % 4];
            let buffer: Vec<u8> = (0..rng.usize(..250)).map(|_| *rng.choice(alphabet).unwrap()).collect();
            let text = Padded::new(&buffer, 0..rng.usize(..=buffer.len()) >> rng.usize(..4));
            let from = if rng.bool() { 0 } else { rng.usize(..=text.text.len()) };
            let shown = bstr::BStr::new(text.text);
            assert_eq!(
                groups_from(&mut quick, text, from),
                groups_from(&mut plain, text, from),
                "{typed} {shown:?} {from}"
            );
        }
        walked += usize::from(quick.walker.is_some());
    }
    assert!(walked > 2000, "{walked}");
}

#[test]
fn the_automata_take_over_where_going_back_does_not_pay() {
    let text = [&[b'a'; 200_000][..], b" aab"].concat();
    for typed in ["(a+)+b", "(?:a|aa)+b", "a(a*)b", "(a*?)ab"] {
        let mut pattern = Pattern::new(typed.as_bytes(), false).unwrap();
        assert!(pattern.walker.is_some());
        assert_eq!(pattern.find(text[..].into(), 0).unwrap(), Some(200_001..200_004), "{typed}");
        assert!(pattern.walker.is_none(), "{typed}");
    }
}
