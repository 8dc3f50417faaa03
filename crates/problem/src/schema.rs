//! Every key of a problem file: the one list behind both the check for unknown keys and the JSON
//! Schema.

use schemars::{Schema, json_schema};
use serde_json::{Map, Value as Json, json};

use crate::table::Outside;
use crate::{Method, On, Scheme, Split, Symmetry};

/// A name, what it takes, and its description.
pub(crate) struct Key(pub &'static str, pub Type, pub &'static str);

#[derive(Clone, Copy)]
pub(crate) enum Type {
    /// A number or a formula.
    Formula,
    Text,
    Bool,
    Choice(fn() -> Vec<&'static str>),
    List(&'static Type),
    /// One value or a list of them.
    Several(&'static Type),
    Either(&'static Type, &'static Type),
    /// Keys that the user names.
    Named(&'static Type),
    /// Fixed keys, and which of them are required.
    Section(&'static [Key], &'static [&'static str]),
    /// The first keys, and either the second or a section of those for each variable by name.
    ByVariable(&'static [Key], &'static [Key]),
}

use Type::{Bool, ByVariable, Choice, Either, Formula, List, Named, Section, Several, Text};

const FORMULAS: Type = Several(&Formula);
const MATRIX: Type = Either(&Text, &Section(NAMED_MATRIX, &["file"]));
const INITIAL: Type = Either(&Formula, &Section(INITIAL_FILE, &["file"]));

#[rustfmt::skip]
pub(crate) const ROOT: &[Key] = &[
    Key("$schema", Text, "Where an editor finds this schema; parapod ignores it."),
    Key("parameters", Named(&Formula), "Named numbers or formulas, which may use each other."),
    Key("tables", Named(&Either(&Text, &Section(TABLE, &["file"]))), "CSV files that formulas call by name, as in wind(t)."),
    Key("mesh", Section(MESH, &[]), "The domain: a box or a Gmsh file."),
    Key("data", Named(&Section(DATA, &["file", "on"])), "Values on the mesh, which formulas use by name."),
    Key("equation", Section(EQUATION, &[]), "capacity du/dt - div(diffusion grad u) + velocity . grad u + reaction u = source"),
    Key("variable", Named(&Section(EQUATION, &[])), "In place of [equation]: coupled variables, which formulas use by name."),
    Key("region", Named(&ByVariable(&[], REGION)), "What differs from [equation] in a physical group of a Gmsh mesh."),
    Key("boundary", Named(&ByVariable(&[], BOUNDARY)), "Conditions by side (xmin ... zmax) or physical group. The default is no flux."),
    Key("point", Named(&ByVariable(POINT_PLACE, POINT_SOURCE)), "Sources at one place."),
    Key("system", Section(SYSTEM, &["operators"]), "In place of a mesh and an equation: mass x' = sum of factor(t) matrix x + input signals(t), y = output x"),
    Key("stepper", Section(STEPPER, &["name", "initial"]), "In place of a mesh and an equation: a solver of your own."),
    Key("time", Section(TIME, &[]), "The steps of the fine solver."),
    Key("parareal", Section(PARAREAL, &[]), "How to solve in parallel in time."),
    Key("output", Section(OUTPUT, &[]), "What to record."),
];

#[rustfmt::skip]
pub(crate) const TABLE: &[Key] = &[
    Key("file", Text, "A CSV file, relative to the problem file."),
    Key("column", Formula, "The column of values, by heading or by number from 1."),
    Key("time", FORMULAS, "The column of times, or those of a date's parts, by heading or by number from 1."),
    Key("decimal", Choice(|| vec![".", ","]), "The decimal mark, where the file leaves it open."),
    Key("outside", Choice(|| Outside::ALL.map(Outside::name).into()), "What holds beyond the first and last rows. Default: error."),
    Key("period", Formula, "With outside = periodic: the time after which the table repeats. Default: from its first row to its last."),
    Key("missing", FORMULAS, "Values that mark a gap, as empty cells and NaN do."),
    Key("dates", Choice(|| vec!["day-first", "month-first", "year-first"]), "The order of day and month, where the file leaves it open."),
];

#[rustfmt::skip]
pub(crate) const MESH: &[Key] = &[
    Key("box", FORMULAS, "1, 2 or 3 side lengths."),
    Key("origin", FORMULAS, "The lowest corner of the box. Default: 0."),
    Key("cells", FORMULAS, "Cells along every axis of the box, or a count for each axis."),
    Key("periodic", Either(&Bool, &Several(&Choice(|| vec!["x", "y", "z"]))), "Whether all axes wrap around, or a list of those that do."),
    Key("split", Choice(|| Split::ALL.map(Split::name).into()), "How the box's cells are cut into simplices. Default: kuhn."),
    Key("file", Text, "A Gmsh file in place of a box, relative to the problem file."),
    Key("refine", Formula, "Uniform refinements. Default: 0."),
    Key("scale", Formula, "Multiplies the coordinates of a Gmsh file. Default: 1."),
    Key("glue", Bool, "Joins the nodes of a Gmsh file that coincide. Default: false."),
    Key("symmetry", Choice(|| Symmetry::ALL.map(Symmetry::name).into()), "Makes x the radius of a solid; with axial in 2D, y is its axis."),
];

#[rustfmt::skip]
pub(crate) const DATA: &[Key] = &[
    Key("file", Text, "A .npy, .npz, .mat or Matrix Market file."),
    Key("name", Text, "The variable to read, if the file holds several."),
    Key("on", Choice(|| On::ALL.map(On::name).into()), "What the values belong to."),
];

#[rustfmt::skip]
pub(crate) const EQUATION: &[Key] = &[
    Key("capacity", Formula, "The factor of du/dt, in x y z t u. Default: 1."),
    Key("content", Formula, "In place of capacity: the first term is d(content)/dt, in x y z u."),
    Key("diffusion", Several(&FORMULAS), "A scalar, a list (the diagonal) or a list of rows (a tensor), in x y z t u."),
    Key("velocity", FORMULAS, "One component for each axis, in x y z t u."),
    Key("reaction", Formula, "The factor of u, in x y z t u."),
    Key("source", Formula, "The right-hand side, in x y z t u."),
    Key("initial", INITIAL, "u at time 0: a formula in x y z or, for the whole mesh, a file of values."),
    Key("stabilise", Bool, "Add streamline diffusion. Default: false."),
    Key("conservative", Bool, "Transport by div(velocity u); a side without a condition is then closed. Default: false."),
    Key("lumped", Bool, "A diagonal mass matrix, with reactions and sources in u taken at the nodes. Default: false."),
];

pub(crate) const REGION: &[Key] = EQUATION.split_at(7).0;

#[rustfmt::skip]
pub(crate) const INITIAL_FILE: &[Key] = &[
    Key("file", Text, "A .npy, .npz, .mat or Matrix Market file."),
    Key("name", Text, "The variable to read, if the file holds several."),
    Key("row", Formula, "The row of a dense 2-D array, from 0, or from the end if negative. Default: -1."),
];

#[rustfmt::skip]
pub(crate) const BOUNDARY: &[Key] = &[
    Key("value", Formula, "u on the boundary, in x y z t."),
    Key("flux", Formula, "A flux into the domain, in x y z t u."),
    Key("transfer", Formula, "Adds the flux transfer * (ambient - u), in x y z t u."),
    Key("ambient", Formula, "The value outside, for transfer, in x y z t u."),
    Key("outflow", Bool, "Under conservative: the velocity carries u out here."),
    Key("contact", Formula, "On facets inside the mesh: u may jump, and the flux is this times the jump, in x y z t u."),
];

pub(crate) const POINT: &[Key] = &[
    Key("at", FORMULAS, "One coordinate for each axis, in t."),
    Key("source", Formula, "The total strength, in x y z t."),
];
pub(crate) const POINT_PLACE: &[Key] = POINT.split_at(1).0;
pub(crate) const POINT_SOURCE: &[Key] = POINT.split_at(1).1;

#[rustfmt::skip]
pub(crate) const SYSTEM: &[Key] = &[
    Key("mass", MATRIX, "A matrix file. Default: the identity."),
    Key("operators", Several(&Either(&MATRIX, &Section(OPERATOR, &["matrix"]))), "The terms factor(t) matrix x."),
    Key("input", MATRIX, "A matrix file with one column for each signal."),
    Key("signals", FORMULAS, "One formula in t for each column of input, or a single one for all."),
    Key("output", MATRIX, "A matrix file with one row for each output."),
    Key("initial", INITIAL, "x at time 0: a number, or a file of values. Default: 0."),
];

#[rustfmt::skip]
pub(crate) const STEPPER: &[Key] = &[
    Key("name", Text, "What --stepper NAME=COMMAND calls it."),
    Key("initial", Either(&INITIAL, &List(&Formula)), "The state at time 0: a file of values, or a list of numbers."),
    Key("autonomous", Bool, "Whether its steps are the same at all times. Default: false."),
];

pub(crate) const NAMED_MATRIX: &[Key] = &[
    Key("file", Text, "A Matrix Market, .npz, .npy or .mat file."),
    Key("name", Text, "The variable to read, if the file holds several."),
];

pub(crate) const OPERATOR: &[Key] = &[
    Key("matrix", MATRIX, "A matrix file."),
    Key("factor", Formula, "A formula in t. Default: 1."),
];

#[rustfmt::skip]
pub(crate) const TIME: &[Key] = &[
    Key("end", Formula, "The run goes from 0 to this time."),
    Key("step", Formula, "The time step; it shrinks if it does not divide end."),
    Key("scheme", Choice(|| Scheme::ALL.map(Scheme::name).into()), "Default: implicit-euler."),
    Key("start", Text, "The date at t = 0, for tables with dates. Default: their first."),
    Key("unit", Choice(|| vec!["s", "min", "h", "d"]), "The unit of t, for tables with dates or clock times. Default: s."),
    Key("loads", Choice(|| vec!["sampled", "averaged"]), "Whether sources and fluxes are taken at the scheme's times, or averaged over each step. Default: sampled."),
    Key("steady", Bool, "In place of end and step: solve for the steady state."),
];

#[rustfmt::skip]
pub(crate) const PARAREAL: &[Key] = &[
    Key("method", Choice(|| Method::ALL.map(Method::name).into()), "Default: auto."),
    Key("subintervals", Formula, "The number of time subintervals that are solved in parallel."),
    Key("tolerance", Formula, "The largest L2 distance to the sequential solution, relative to how much that varies in space; from 1e-12 to 0.5."),
    Key("max_iterations", Formula, "Iterations before giving up. Raise it to continue a run."),
    Key("warmup", Formula, "The time that is solved sequentially to build the first basis."),
    Key("coarse_step", Formula, "The time step of the coarse propagator."),
    Key("snapshot_every", Formula, "Fine steps between snapshots."),
    Key("left", Formula, "Subintervals to the left that contribute to a basis."),
    Key("previous", Formula, "Earlier iterations that contribute to a basis."),
    Key("discard", FORMULAS, "The share of the singular values dropped from the warm-up, local and window bases: one number or three."),
    Key("max_modes", Formula, "The most modes in a basis."),
    Key("coarsening", Formula, "How many levels coarser the coarse mesh is."),
];

#[rustfmt::skip]
pub(crate) const OUTPUT: &[Key] = &[
    Key("integrals", Named(&Formula), "Integrals over the domain of formulas in x y z t u ux uy uz."),
    Key("probes", Named(&FORMULAS), "Points at which u is recorded."),
    Key("fluxes", Named(&Formula), "Boundaries through which the total flux into the domain is recorded."),
    Key("maxima", Named(&Formula), "Maxima over the nodes of formulas in x y z t u."),
    Key("minima", Named(&Formula), "Minima over the nodes of formulas in x y z t u."),
    Key("contents", Named(&Text), "Variables whose total content, or total of capacity * u, is recorded."),
    Key("times", FORMULAS, "Further times at which to keep the whole field."),
    Key("vtu_every", Either(&Formula, &Bool), "Every so many fields get a ParaView file; 0 or false for none. Default: 1."),
];

/// The JSON Schema of a problem file, for editors.
pub fn json_schema() -> Schema {
    json_schema!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "parapod problem",
        "type": "object",
        "properties": properties(ROOT),
        "additionalProperties": false,
        "required": ["time"],
        "oneOf": [
            { "required": ["mesh", "equation"] },
            { "required": ["mesh", "variable"] },
            { "required": ["system"] },
        ],
    })
}

fn properties(keys: &[Key]) -> Map<String, Json> {
    let described = keys.iter().map(|&Key(name, kind, description)| {
        let mut schema = describe(kind);
        schema["description"] = description.into();
        (name.into(), schema)
    });
    described.collect()
}

fn describe(kind: Type) -> Json {
    match kind {
        Formula => json!({ "type": ["number", "string"] }),
        Text => json!({ "type": "string" }),
        Bool => json!({ "type": "boolean" }),
        Choice(names) => json!({ "enum": names() }),
        List(item) => json!({ "type": "array", "items": describe(*item) }),
        Several(item) => json!({ "anyOf": [describe(*item), describe(List(item))] }),
        Either(a, b) => json!({ "anyOf": [describe(*a), describe(*b)] }),
        Named(value) => json!({ "type": "object", "additionalProperties": describe(*value) }),
        ByVariable(shared, own) => {
            let (mut all, each) = (properties(shared), describe(Section(own, &[])));
            all.extend(properties(own));
            let named = json!({ "type": "object", "properties": properties(shared), "additionalProperties": each });
            json!({ "anyOf": [{ "type": "object", "properties": all, "additionalProperties": false }, named] })
        }
        Section(keys, required) => json!({
            "type": "object",
            "properties": properties(keys),
            "required": required,
            "additionalProperties": false,
        }),
    }
}
