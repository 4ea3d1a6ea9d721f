//! Single words as people type them: numbers, and misspelt names.

/// A number as C or Fortran writes it: `1.5e-3`, `1.5D-03`, or `1.5-300` with the letter left out.
/// NaN and infinity parse too, so the caller checks for them.
pub fn parse_number(word: &str) -> Option<f64> {
    word.parse().ok().or_else(|| {
        let (mantissa, exponent) = word.split_once(['d', 'D']).or_else(|| {
            let parts = word.split_at(word.rfind(['+', '-'])?);
            (parts.0.contains('.') && parts.1.len() == 4).then_some(parts)
        })?;
        format!("{mantissa}e{exponent}").parse().ok()
    })
}

/// A whole number that is not negative, perhaps written as a real: `1e3`, or `2.0` as MATLAB's
/// `save -ascii` writes an index.
#[inline]
pub fn parse_count(word: &str) -> Option<usize> {
    word.parse().ok().or_else(|| {
        let whole = parse_number(word).filter(|real| real.fract() == 0.0 && *real >= 0.0);
        whole.map(|real| real as usize)
    })
}

/// "did you mean `…`?", if one of `known` is close to the misspelt `word`.
pub fn did_you_mean<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let word = word.to_lowercase();
    known
        .into_iter()
        .map(|name| (strsim::jaro_winkler(&word, &name.to_lowercase()), name))
        .filter(|(likeness, _)| *likeness > 0.8)
        // Of equals this takes the first, which lists give to the more usual name.
        .min_by(|a, b| b.0.total_cmp(&a.0))
        .map(|(_, name)| format!("did you mean `{name}`?"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fortran_numbers_parse_and_commas_do_not() {
        let parsed = ["1.5D+01", "-2.5-300", "1,5", "1-2", "-"].map(parse_number);
        assert_eq!(parsed, [Some(15.0), Some(-2.5e-300), None, None, None]);
        let counts = ["7", "1e3", "2.0", "2.5", "-1"].map(parse_count);
        assert_eq!(counts, [Some(7), Some(1000), Some(2), None, None]);
    }
}
