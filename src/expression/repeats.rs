//! Computing once what a formula has several times, as it does wherever a constant is used again.

use std::collections::{BTreeMap, BTreeSet};

use super::{KEPT, Step};

/// A step, and the numbers of its operands' values.
type Key = (u8, u64, Vec<usize>);

/// The program in which each repeated part is kept at its first use, and recalled at the others.
pub fn shared(steps: &[Step]) -> Vec<Step> {
    // For each step, the number of its value and the first step of its operands.
    let (mut numbers, mut parts) = (BTreeMap::<Key, usize>::new(), Vec::new());
    let mut stack = Vec::<(usize, usize)>::new();
    for (place, step) in steps.iter().enumerate() {
        let (kind, payload) = step.signature();
        let operands = stack.split_off(stack.len() - step.operands());
        let start = operands.first().map_or(place, |&(_, start)| start);
        let key = (
            kind,
            payload,
            operands.iter().map(|&(number, _)| number).collect(),
        );
        let part = (*numbers.entry(key).or_insert(place), start);
        stack.push(part);
        parts.push(part);
    }
    // From the end, so that only the largest repeated parts count.
    let (mut kept, mut wanted, mut end) = (BTreeSet::new(), Vec::new(), steps.len());
    while let Some(place) = end.checked_sub(1) {
        let (first, start) = parts[place];
        let is_recalled =
            first < place && start < place && (kept.len() < KEPT || kept.contains(&first));
        kept.extend(is_recalled.then_some(first));
        wanted.push((place, is_recalled.then_some(first)));
        end = if is_recalled { start } else { place };
    }
    let slot = |place: usize| kept.iter().position(|&other| other == place);
    let mut program = Vec::new();
    for (place, recalled) in wanted.into_iter().rev() {
        program.push(recalled.and_then(slot).map_or(steps[place], Step::Recall));
        program.extend(slot(place).map(Step::Keep));
    }
    program
}

impl Step {
    /// What tells it from other steps.
    fn signature(&self) -> (u8, u64) {
        match *self {
            Self::Number(value) => (0, value.to_bits()),
            Self::Variable(i) => (1, i as u64),
            Self::Further(i) => (2, i as u64),
            Self::Data(i) => (3, i as u64),
            Self::IntegerPower(n) => (4, n as u64),
            Self::Unary(function) => (5, function as u64),
            Self::Binary(operator) => (6, operator as u64),
            Self::Keep(_) | Self::Recall(_) => unreachable!("parts are shared once"),
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::expression::{Constants, Formula, Step};
    use crate::linalg::vector::noise;

    #[test]
    fn a_formula_with_many_repeats_keeps_its_value() {
        for seed in 0..40 {
            let x = [0, 1, 2].map(|k| noise(seed, k));
            let mut parts = Vec::from_iter(["x", "y", "z"].map(String::from).into_iter().zip(x));
            for k in 0..12 {
                let pick = |which: u64| {
                    (noise(seed, 10 + 2 * k + which).abs() * 1e6) as usize % parts.len()
                };
                let [(a, u), (b, v)] = [0, 1].map(|which| parts[pick(which)].clone());
                parts.push(match k % 3 {
                    0 => (format!("sin({a} - {b})"), (u - v).sin()),
                    1 => (format!("({a})*({b})"), u * v),
                    _ => (format!("(({a}) + 2*({b}))"), u + 2.0 * v),
                });
            }
            let all = Vec::from_iter(parts.iter().map(|(text, _)| text.as_str())).join(" + ");
            let expression = Formula::Text(all).compile(&Constants::default()).unwrap();
            let expected: f64 = parts.iter().map(|(_, value)| value).sum();
            assert!((expression.eval(x, 0.0) - expected).abs() < 1e-12);
            assert!(
                expression
                    .steps
                    .iter()
                    .any(|step| matches!(step, Step::Recall(_)))
            );
        }
    }
}
