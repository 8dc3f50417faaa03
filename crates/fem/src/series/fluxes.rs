//! The total flux into the domain through a boundary.

use std::collections::HashMap;
use std::sync::Arc;

use parapod_problem::{Error, Flux, Formula};

use super::facets::{Face, Now, Part, given};
use super::reactions::{Reaction, Rest, Setting};
use crate::body::Geometry;
use crate::groups::{KINDS, label};
use crate::layout::{Kind, Layout};

/// The index of the side or the group of a flux. Fails where no flux has a direction.
pub(crate) fn boundary_of(flux: &Flux, base: &Geometry, layout: &Layout) -> Result<usize, Error> {
    let Geometry::File(mesh) = base else { return Layout::find(None, &flux.boundary, &flux.place) };
    let index = Layout::find(Some(mesh), &flux.boundary, &flux.place)?;
    let (group, facets) = (&mesh.groups[index], base.facets(index));
    if layout.boundaries.iter().any(|part| part.index == index && part.kind != Kind::Contact) {
        Ok(index)
    } else if facets.is_empty() {
        let (label, kind) = (label(group), KINDS[group.dimension]);
        Err(flux.place.error(format!(
            "{label} consists of {kind} without a `value`, which nothing can flow through"
        )))
    } else if facets.iter().any(|facet| !facet.is_outer) {
        let message =
            format!("{} has facets inside the mesh, where nothing enters the domain", label(group));
        Err(flux.place.error(message))
    } else {
        Ok(index)
    }
}

/// One variable's flux through one boundary.
struct Gauge {
    variable: usize,
    /// What conditions let in, and what a velocity carries in beside that.
    given: Vec<(Face, Arc<[Part]>)>,
    carried: Vec<(Face, Vec<Part>)>,
    reaction: Option<Reaction>,
}

pub(crate) struct Fluxes {
    gauges: Vec<Gauge>,
    /// For each variable that has a reaction.
    rests: Vec<Option<Rest>>,
    nodes: usize,
    weight: Formula,
}

impl Gauge {
    fn new(setting: &Setting, variable: usize, part: usize) -> Self {
        let (facets, mut conditions) = (setting.geometry.facets(part), HashMap::new());
        for (boundary, each) in setting.weak.layout.boundaries.iter().enumerate() {
            if each.variable == variable && each.kind == Kind::Natural {
                let parts: Arc<[Part]> = given(&setting.weak.on_facets(boundary)).into();
                let near =
                    setting.geometry.facets(each.index).into_iter().filter(|facet| !facet.is_far);
                conditions.extend(near.map(|facet| (facet.key, parts.clone())));
            }
        }
        let given = facets
            .iter()
            .filter_map(|it| Some((setting.face(it), conditions.get(&it.key)?.clone())));
        let outer = facets.iter().filter(|facet| facet.is_outer);
        let carried =
            outer.map(|facet| (setting.face(facet), setting.inflow(facet, variable, false)));
        Self {
            variable,
            given: given.collect(),
            carried: carried.filter(|(_, parts)| !parts.is_empty()).collect(),
            reaction: Reaction::new(setting, (variable, part), &facets),
        }
    }
}

impl Fluxes {
    /// `boundaries` has what [`boundary_of`] gave for each flux.
    pub fn new(setting: &Setting, boundaries: &[usize]) -> Self {
        let fluxes = setting.problem.output.fluxes.iter().zip(boundaries);
        let gauges: Vec<_> =
            fluxes.map(|(flux, &part)| Gauge::new(setting, flux.variable, part)).collect();
        let reacts = |variable| {
            gauges.iter().any(|gauge| gauge.variable == variable && gauge.reaction.is_some())
        };
        let rests = (0..setting.weak.layout.variables)
            .map(|v| reacts(v).then(|| Rest::new(setting, v)))
            .collect();
        Self {
            gauges,
            rests,
            nodes: setting.nodal.nodes,
            weight: setting.weak.layout.weight.clone(),
        }
    }

    pub fn count(&self) -> usize {
        self.gauges.len()
    }

    /// Given the value of each variable at each node.
    pub fn observe(&self, t: f64, values: &[f64], out: &mut [f64]) {
        for (variable, rest) in self.rests.iter().enumerate() {
            let now = Now { t, values, nodes: self.nodes, variable };
            let rest = rest.as_ref().map(|rest| rest.at(now)).unwrap_or_default();
            for (gauge, out) in
                self.gauges.iter().zip(&mut *out).filter(|it| it.0.variable == variable)
            {
                let given = gauge
                    .given
                    .iter()
                    .map(|(face, parts)| face.integral(now, parts, &self.weight, false));
                let carried = gauge
                    .carried
                    .iter()
                    .map(|(face, parts)| face.integral(now, parts, &self.weight, false));
                *out = given
                    .chain(carried)
                    .fold(gauge.reaction.as_ref().map_or(0.0, |it| it.flux(now, &rest)), |a, b| {
                        a + b
                    });
            }
        }
    }
}
