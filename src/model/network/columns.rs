//! The numbers that came with a network's arcs, for formulas to use.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::{Network, Parts};
use crate::base::error::{Error, Result, require_length};
use crate::base::names::key;
use crate::base::parallel::cached;
use crate::base::stored::reals;

/// One number per arc; NaN where there is none.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ArcColumn {
    pub name: String,
    #[serde(with = "reals")]
    pub values: Vec<f64>,
    /// Why the numbers cannot be trusted, which matters only if they are used.
    pub doubt: Option<String>,
}

type Loader = Box<dyn Fn() -> Result<Vec<ArcColumn>> + Send + Sync + UnwindSafe + RefUnwindSafe>;

/// A file's columns are parsed on first use, since most jobs need none.
#[derive(Clone, Default)]
pub(super) struct ArcColumns(Arc<(OnceLock<Vec<ArcColumn>>, Option<Loader>)>);

impl ArcColumns {
    pub fn new(columns: Vec<ArcColumn>) -> Self {
        Self(Arc::new((columns.into(), None)))
    }
}

impl std::fmt::Debug for ArcColumns {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("ArcColumns")
    }
}

impl Network {
    /// A numeric column or attribute of the network's source, by arc, with NaN where it has no value.
    /// Case, punctuation and a unit in brackets do not count. `resistance`, `affinity`, and any
    /// `capacity` and `min_flow` are the network's own unless the source has columns of those names.
    ///
    /// ```
    /// let text = "from,to,Lanes (number)\na,b,2\n";
    /// let network = thermopath::io::ReadOptions::default().read_bytes("roads.csv", text)?.network;
    /// assert_eq!(network.column("lanes")?, Some(&[2.0, 2.0][..]));
    /// # Ok::<(), thermopath::Error>(())
    /// ```
    pub fn column(&self, name: &str) -> Result<Option<&[f64]>> {
        let columns = self.columns()?;
        let alike: Vec<&ArcColumn> = columns.iter().filter(|column| key(&column.name) == key(name)).collect();
        let column = match (alike.iter().find(|column| column.name == name), &alike[..]) {
            (Some(column), _) | (None, [column]) => column,
            (None, []) => return Ok(self.own_columns().find(|own| key(own.0) == key(name)).map(|own| own.1)),
            (None, [first, second, ..]) => {
                let both = format!("both \"{}\" and \"{}\"", first.name, second.name);
                return Err(Error::unsupported(format!("{both} could be \"{name}\"; spell it exactly, or rename one")));
            }
        };
        column.doubt.as_ref().map_or(Ok(Some(&column.values)), |doubt| Err(Error::unsupported(doubt)))
    }

    /// The names that [`Self::column`] knows.
    pub fn column_names(&self) -> Result<Vec<String>> {
        let mut names: Vec<String> = self.columns()?.iter().map(|column| column.name.clone()).collect();
        for (own, _) in self.own_columns() {
            if names.iter().all(|name| key(name) != key(own)) {
                names.push(own.to_owned());
            }
        }
        Ok(names)
    }

    /// The same network with one more column, or with new values in one.
    pub fn with_column(&self, name: &str, values: Vec<f64>) -> Result<Self> {
        require_length(&format!("the column {name}"), values.len(), self.arc_count(), "arc")?;
        let others = self.columns()?.iter().filter(|column| column.name != name).cloned();
        let columns = others.chain([ArcColumn { name: name.to_owned(), values, doubt: None }]).collect();
        Ok(self.clone().changed(|parts| parts.columns = ArcColumns::new(columns)))
    }

    pub(crate) fn columns(&self) -> Result<&[ArcColumn]> {
        let (loaded, loader) = &*self.0.parts.columns.0;
        cached(loaded, || loader.as_ref().map_or(Ok(Vec::new()), |load| load())).map(Vec::as_slice)
    }

    /// Takes columns with one value for each edge that the builder was given.
    pub(crate) fn with_edge_columns(self, mut columns: Vec<ArcColumn>) -> Self {
        columns.retain(|column| !column.name.is_empty() && column.values.iter().any(|value| !value.is_nan()));
        columns.iter_mut().for_each(|column| column.values = self.by_arc_from_edges(&column.values));
        self.changed(|parts| parts.columns = ArcColumns::new(columns))
    }

    pub(crate) fn with_deferred_columns(
        self,
        load: impl Fn() -> Result<Vec<ArcColumn>> + Send + Sync + UnwindSafe + RefUnwindSafe + 'static,
    ) -> Self {
        self.changed(|parts| parts.columns = ArcColumns(Arc::new((OnceLock::new(), Some(Box::new(load))))))
    }

    /// Whether an arc is the way back along an undirected edge.
    pub(crate) fn is_way_back(&self, arc: usize) -> bool {
        self.0.parts.is_way_back[arc]
    }

    fn by_arc_from_edges(&self, by_edge: &[f64]) -> Vec<f64> {
        let mut edges = 0;
        let value = |arc: usize| {
            edges += usize::from(!self.is_way_back(arc));
            by_edge.get(edges - 1).copied().unwrap_or(f64::NAN)
        };
        (0..self.arc_count()).map(value).collect()
    }

    fn own_columns(&self) -> impl Iterator<Item = (&'static str, &[f64])> {
        let own = [
            ("resistance", Some(self.resistances())),
            ("affinity", Some(self.affinities())),
            ("capacity", self.capacities()),
            ("min_flow", self.min_flows()),
        ];
        own.into_iter().filter_map(|(name, values)| Some((name, values?)))
    }

    /// Changes parts on which neither the walk nor the arcs depend, without a copy if nobody shares them.
    pub(super) fn changed(mut self, change: impl FnOnce(&mut Parts)) -> Self {
        change(&mut Arc::make_mut(&mut self.0).parts);
        self
    }
}
