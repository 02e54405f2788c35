//! The words for a rule that a record breaks.

use crate::base::error::shown;
use crate::check::Finding;
use crate::path::Explanation;
use crate::value::number::Numeral;

/// Of the values on one side of a comparison, no more are shown.
const MOST_SHOWN: usize = 5;

fn spelt(values: &[&[u8]]) -> String {
    let spell = |value: &&[u8]| match Numeral::parse(value) {
        Some(_) => shown(value),
        None => format!("\"{}\"", shown(value)),
    };
    let first: Vec<_> = values.iter().take(MOST_SHOWN).map(spell).collect();
    match values.len() {
        0 => "nothing".into(),
        1 => first.concat(),
        2..=MOST_SHOWN => format!("({})", first.join(", ")),
        count => format!("({}, and {} more)", first.join(", "), count - MOST_SHOWN),
    }
}

/// `explanation` has the values of the rule's field. The finding has no place yet.
pub(super) fn finding(rule: &str, explanation: &[&[u8]]) -> Finding {
    let comparisons = explanation.split(|value| *value == Explanation::LEFT).skip(1).map(|comparison| {
        let sides: Vec<_> = comparison.split(|value| *value == Explanation::RIGHT).map(spelt).collect();
        sides.join(" with ")
    });
    let compared = comparisons.collect::<Vec<_>>().join(", and ");
    let mut finding = Finding::new(format!("the rule {rule} does not hold"));
    finding.expected.push(rule.into());
    if !compared.is_empty() {
        finding.message += &format!("; it compared {compared}");
        finding.found = Some(compared);
    }
    finding
}
