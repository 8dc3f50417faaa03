//! A digest of what a problem means.
//!
//! Result folders store it, so what is fed in here is a stored format. A new key must contribute
//! nothing while it has its default.

use crate::digest::Digest;
use crate::{
    Condition, Diffusion, Formula, Initial, Matrix, MatrixSystem, Method, Model, Pde, Problem,
    Shape, Velocity,
};

const FORMAT: &str = "parapod problem 1";

impl Digest {
    pub fn of_problem(problem: &Problem) -> String {
        let mut digest = Self::default();
        digest.text(FORMAT).number(problem.time.end).count(problem.time.steps);
        digest.text(problem.scheme.name());
        match &problem.model {
            Model::Pde(pde) => digest.pde(pde),
            Model::System(system) => digest.system(system),
        }
        digest.settings(problem);
        format!("{:032x}", digest.finish())
    }

    fn formulas<'a>(
        &mut self,
        key: &str,
        formulas: impl IntoIterator<Item = &'a Formula>,
    ) -> &mut Self {
        formulas.into_iter().fold(self, |digest, formula| match formula.as_constant() {
            Some(value) => digest.text(key).text("constant").number(value),
            None => digest.text(key).text("formula").nested(formula.spelling),
        })
    }

    fn transport(
        &mut self,
        diffusion: Option<&Diffusion>,
        velocity: Option<&Velocity>,
    ) -> &mut Self {
        self.formulas("diffusion", diffusion.into_iter().flat_map(Diffusion::formulas));
        self.formulas("velocity", velocity.into_iter().flat_map(|velocity| &velocity.components))
    }

    fn pde(&mut self, pde: &Pde) {
        match &pde.mesh.shape {
            Shape::Box(shape) => {
                self.text("box").numbers(&shape.lengths).text(shape.split.name());
                for (&cells, &periodic) in shape.cells.iter().zip(&shape.periodic) {
                    self.count(cells).count(periodic.into());
                }
            }
            Shape::File(file) => {
                self.text("file").bytes(&file.bytes).count((file.periodic == Some(false)).into());
            }
        }
        let equation = &pde.equation;
        self.number(pde.mesh.refine.into()).count(equation.stabilise.into());
        self.transport(Some(&equation.diffusion), equation.velocity.as_ref());
        self.formulas("reaction", [&equation.reaction]).formulas("source", [&equation.source]);
        match &equation.initial {
            Initial::Formula(formula) => self.formulas("initial", [formula]),
            Initial::Values(vector) => self.text("values").numbers(&vector.values),
        };
        // The order of regions and boundaries counts, as it decides where they overlap.
        for region in &pde.regions {
            self.text("region").text(&region.name);
            self.transport(region.diffusion.as_ref(), region.velocity.as_ref());
            self.formulas("reaction", &region.reaction).formulas("source", &region.source);
            self.formulas("initial", &region.initial);
        }
        for boundary in &pde.boundaries {
            self.text("boundary").text(&boundary.name);
            match &boundary.condition {
                Condition::Value(value) => self.formulas("value", [value]),
                Condition::Flux(flux) => self.formulas("flux", [flux]),
                Condition::Transfer { transfer, ambient } => {
                    self.formulas("transfer", [transfer, ambient])
                }
            };
        }
    }

    fn matrix(&mut self, key: &str, matrix: Option<&Matrix>) -> &mut Self {
        let Some(matrix) = matrix else { return self };
        self.text(key).count(matrix.rows).count(matrix.columns).count(matrix.entries.len());
        matrix
            .entries
            .iter()
            .fold(self, |digest, &(i, j, value)| digest.count(i).count(j).number(value))
    }

    fn system(&mut self, system: &MatrixSystem) {
        self.text("system").numbers(&system.initial).matrix("mass", system.mass.as_ref());
        for operator in &system.operators {
            self.matrix("operator", Some(&operator.matrix)).formulas("factor", [&operator.factor]);
        }
        self.matrix("input", system.input.as_ref()).formulas("signal", &system.signals);
        self.matrix("output", system.output.as_ref());
    }

    fn settings(&mut self, Problem { parareal, output, .. }: &Problem) {
        let count = |count: Option<usize>| count.map(|count| count as f64);
        self.text(parareal.method.unwrap_or(Method::Auto).name());
        for (key, value) in [
            ("subintervals", count(parareal.subintervals)),
            ("tolerance", parareal.tolerance),
            ("warmup", parareal.warmup),
            ("coarse_step", parareal.coarse_step),
            ("snapshot_every", count(parareal.snapshot_every)),
            ("left", count(parareal.left)),
            ("previous", count(parareal.previous)),
            ("max_modes", count(parareal.max_modes)),
            ("coarsening", parareal.coarsening.map(f64::from)),
        ] {
            if let Some(value) = value {
                self.text(key).number(value);
            }
        }
        if let Some(discard) = &parareal.discard {
            self.text("discard").numbers(discard);
        }
        // Stored series are kept by position, so the order of their columns counts.
        for integral in &output.integrals {
            self.formulas("integral", [&integral.integrand]).text(&integral.name);
        }
        for probe in &output.probes {
            self.text("probe").text(&probe.name).numbers(&probe.point);
        }
        for &step in &output.steps {
            self.text("field").count(step);
        }
    }
}
