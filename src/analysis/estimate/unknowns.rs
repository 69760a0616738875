//! The parameters to estimate.

use nalgebra::DVector;

use crate::base::error::{Error, Result};
use crate::base::names::key;
use crate::base::number::Short;
use crate::base::slopes::slopes;

pub(super) struct Unknowns {
    pub names: Vec<String>,
    pub start: DVector<f64>,
    /// The model's own parameters, such as β, with their given values.
    own: Vec<(&'static str, f64)>,
}

impl Unknowns {
    /// `of_formulas` are the parameters that formulas use.
    pub fn new(wanted: &[String], own: &[(&'static str, f64)], of_formulas: &[(String, f64)]) -> Result<Self> {
        let known: Vec<(&str, f64)> =
            own.iter().copied().chain(of_formulas.iter().map(|(name, value)| (name.as_str(), *value))).collect();
        let (mut names, mut start) = (Vec::<String>::new(), Vec::new());
        for name in wanted {
            let is_exact = known.iter().any(|known| known.0 == name);
            let matches = |known: &&(&str, f64)| if is_exact { known.0 == name } else { key(known.0) == key(name) };
            let (found, value) = match known.iter().filter(matches).collect::<Vec<_>>()[..] {
                [found] if names.iter().any(|earlier| earlier == found.0) => {
                    return Err(Error::unsupported(format!("\"{name}\" is to be estimated twice; name it once")));
                }
                [found] => *found,
                [] => {
                    let all = known.iter().map(|known| known.0).collect::<Vec<_>>().join(", ");
                    let expected = format!(
                        "one of [{all}]; another needs a formula that uses it, and a `parameter` to start from"
                    );
                    return Err(Error::invalid("a parameter to estimate", format!("\"{name}\""), expected));
                }
                _ => {
                    return Err(Error::unsupported(format!(
                        "\"{name}\" stands for two parameters; rename the formula's"
                    )));
                }
            };
            if !value.is_finite() {
                return Err(Error::invalid(format!("the starting value of {found}"), Short(value), "finite"));
            }
            names.push(found.to_owned());
            start.push(value);
        }
        if names.is_empty() {
            return Err(Error::unsupported("name at least one parameter to estimate"));
        }
        Ok(Self { names, start: start.into(), own: own.to_vec() })
    }

    pub fn place(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|own| own == name)
    }

    /// One of the model's own parameters, whether it is estimated or given.
    pub fn value(&self, name: &str, values: &DVector<f64>) -> f64 {
        let given = || self.own.iter().find(|own| own.0 == name).map_or(f64::NAN, |own| own.1);
        self.place(name).map_or_else(given, |place| values[place])
    }

    pub fn is_of_formulas(&self, place: usize) -> bool {
        self.own.iter().all(|own| own.0 != self.names[place])
    }

    pub fn of_formulas(&self, values: &DVector<f64>) -> Vec<(String, f64)> {
        let places = (0..values.len()).filter(|&place| self.is_of_formulas(place));
        places.map(|place| (self.names[place].clone(), values[place])).collect()
    }

    /// The slopes by one parameter of some numbers, which are `here` at these values.
    pub fn slopes(
        &self,
        (values, place): (&DVector<f64>, usize),
        here: &[f64],
        numbers: impl Fn(&DVector<f64>) -> Result<Vec<f64>> + Sync,
    ) -> Result<Vec<f64>> {
        let lists = |value: f64| {
            let mut moved = values.clone();
            moved[place] = value;
            Ok(vec![numbers(&moved)?])
        };
        let (name, value) = (&self.names[place], Short(values[place]));
        let kink = || Error::unsupported(format!("the formulas have no slope at {name} = {value}; start elsewhere"));
        slopes(values[place], &vec![here.to_vec()], lists)?.and_then(|mut lists| lists.pop()).ok_or_else(kink)
    }
}
