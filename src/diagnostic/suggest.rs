//! Guesses at what a misspelt name was meant to be.

/// The name in `known` nearest to `typed`, if one is near enough to be a slip.
pub fn closest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const LONGEST_NAME: usize = 100;
    if typed.len() > LONGEST_NAME {
        return None;
    }
    let typed = typed.to_lowercase();
    let slips = typed.chars().count().div_ceil(3);
    known
        .into_iter()
        .map(|name| (strsim::osa_distance(&typed, &name.to_lowercase()), name))
        .filter(|&(distance, _)| distance <= slips)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, name)| name)
}

#[cfg(test)]
mod tests {
    use super::closest;

    #[test]
    fn finds_slips_and_nothing_else() {
        let known = ["length", "left", "substr"];
        assert_eq!(closest("lenght", known), Some("length"));
        assert_eq!(closest("LEFT", known), Some("left"));
        assert_eq!(closest("banana", known), None);
    }
}
