//! The factor θ on the multipliers' step (Hu and Zou 2001).

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// θ as a number, or as a function of the primal relaxation ω.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Damping {
    /// θ is this number.
    Constant(f64),
    /// `(1 − √(1 − ω))/2`, for which convergence is proved.
    Safe,
    /// `1/ω`
    InverseOmega,
    /// `ω`
    Omega,
    /// `ω/2`
    HalfOmega,
    /// `ω/4`
    QuarterOmega,
}

const NAMES: [(&str, Damping); 5] = [
    ("safe", Damping::Safe),
    ("1/omega", Damping::InverseOmega),
    ("omega", Damping::Omega),
    ("omega/2", Damping::HalfOmega),
    ("omega/4", Damping::QuarterOmega),
];

impl Damping {
    pub(crate) fn theta(self, omega: f64) -> f64 {
        match self {
            Self::Constant(theta) => theta,
            Self::Safe => 0.5 * (1.0 - (1.0 - omega).max(0.0).sqrt()),
            Self::InverseOmega => 1.0 / omega,
            Self::Omega => omega,
            Self::HalfOmega => omega / 2.0,
            Self::QuarterOmega => omega / 4.0,
        }
    }
}

impl Serialize for Damping {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match NAMES.iter().find(|(_, rule)| rule == self) {
            Some((name, _)) => serializer.serialize_str(name),
            None => serializer.serialize_f64(self.theta(1.0)),
        }
    }
}

impl<'de> Deserialize<'de> for Damping {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = serde_json::Value::deserialize(deserializer)?;
        let named = NAMES
            .iter()
            .find(|(name, _)| {
                value
                    .as_str()
                    .is_some_and(|word| word.eq_ignore_ascii_case(name))
            })
            .map(|&(_, rule)| rule);
        named.or(value.as_f64().map(Self::Constant)).ok_or_else(|| {
            let names = NAMES.map(|(name, _)| name).join(", ");
            de::Error::custom(format_args!(
                "the damping {value} is not known; give a number, or one of {names}"
            ))
        })
    }
}
