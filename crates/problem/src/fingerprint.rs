//! A digest of what a problem means.
//!
//! Result folders store it, so what is fed in here is a stored format. A new key must contribute
//! nothing while it has its default.

use crate::digest::Digest;
use crate::{
    Condition, Diffusion, Formula, Initial, Matrix, MatrixSystem, Mesh, Method, Model, Pde,
    Problem, Shape, Storage, Velocity,
};

const FORMAT: &str = "parapod problem 1";

impl Digest {
    pub fn of_problem(problem: &Problem) -> String {
        let mut digest = Self::default();
        digest.text(FORMAT).number(problem.time.end).count(problem.time.steps);
        digest.text(problem.scheme.name()).flag("averaged", problem.time.averages);
        match &problem.model {
            Model::Pde(pde) => digest.pde(pde),
            Model::System(system) => digest.system(system),
            Model::Stepper(stepper) => {
                digest.text("stepper").text(&stepper.name).numbers(&stepper.initial);
                digest.flag("autonomous", stepper.is_autonomous).flag("step", stepper.has_step);
            }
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

    fn flag(&mut self, key: &str, is_set: bool) -> &mut Self {
        if is_set { self.text(key) } else { self }
    }

    /// The first variable contributes nothing.
    fn variable(&mut self, index: usize) -> &mut Self {
        if index > 0 { self.text("variable").count(index) } else { self }
    }

    fn storage(&mut self, storage: Option<&Storage>) -> &mut Self {
        match storage {
            Some(Storage::Capacity(capacity)) => self.formulas("capacity", [capacity]),
            Some(Storage::Content(content)) => self.formulas("content", [content]),
            None => self,
        }
    }

    fn mesh(&mut self, mesh: &Mesh) {
        match &mesh.shape {
            Shape::Box(shape) => {
                self.text("box").numbers(&shape.lengths).text(shape.split.name());
                for (&cells, &periodic) in shape.cells.iter().zip(&shape.periodic) {
                    self.count(cells).count(periodic.into());
                }
                if shape.origin.iter().any(|&coordinate| coordinate != 0.0) {
                    self.text("origin").numbers(&shape.origin);
                }
            }
            Shape::File(file) => {
                self.text("file").bytes(&file.bytes).count((file.periodic == Some(false)).into());
                if file.scale != 1.0 {
                    self.text("scale").number(file.scale);
                }
                self.flag("glue", file.glue);
            }
        }
        if let Some(symmetry) = mesh.symmetry {
            self.text(symmetry.name());
        }
        self.number(mesh.refine.into());
    }

    fn pde(&mut self, pde: &Pde) {
        self.mesh(&pde.mesh);
        for name in &pde.names {
            self.text("name").text(name);
        }
        for equation in &pde.equations {
            self.count(equation.stabilise.into()).storage(equation.storage.as_ref());
            self.flag("conservative", equation.conservative).flag("lumped", equation.lumped);
            self.transport(Some(&equation.diffusion), equation.velocity.as_ref());
            self.formulas("reaction", [&equation.reaction]).formulas("source", [&equation.source]);
            match &equation.initial {
                Initial::Formula(formula) => self.formulas("initial", [formula]),
                Initial::Values(vector) => self.text("values").numbers(&vector.values),
            };
        }
        // The order of regions and boundaries counts, as it decides where they overlap.
        for region in &pde.regions {
            self.text("region").text(&region.name).variable(region.variable);
            self.transport(region.diffusion.as_ref(), region.velocity.as_ref());
            self.formulas("reaction", &region.reaction).formulas("source", &region.source);
            self.formulas("initial", &region.initial).storage(region.storage.as_ref());
        }
        for boundary in &pde.boundaries {
            self.text("boundary").text(&boundary.name).variable(boundary.variable);
            match &boundary.condition {
                Condition::Value(value) => self.formulas("value", [value]),
                Condition::Contact(contact) => self.formulas("contact", [contact]),
                Condition::Natural { flux, transfer, outflow } => {
                    self.formulas("flux", flux).formulas("transfer", transfer.iter().flatten());
                    self.flag("outflow", outflow.is_some())
                }
            };
        }
        for point in &pde.points {
            self.formulas("at", &point.at).formulas("point", [&point.source]).count(point.variable);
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
            self.formulas("integral", [&integral.formula]).text(&integral.name);
        }
        for probe in &output.probes {
            self.text("probe").text(&probe.name).numbers(&probe.point);
        }
        for flux in &output.fluxes {
            self.text("through").text(&flux.name).text(&flux.boundary);
        }
        for (key, all) in [("maximum", &output.maxima), ("minimum", &output.minima)] {
            for each in all {
                self.formulas(key, [&each.formula]).text(&each.name);
            }
        }
        for content in &output.contents {
            self.text("total").text(&content.name).count(content.variable);
        }
        for &step in &output.steps {
            self.text("field").count(step);
        }
    }
}
