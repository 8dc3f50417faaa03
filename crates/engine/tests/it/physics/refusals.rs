//! Bad values, and combinations that cannot work, are refused before anything is solved.

use parapod_engine::{Job, Settings};

use super::{files, run, with_files};

const BOX: &str = "mesh = { box = [1, 1], cells = [3, 2] }\nequation.diffusion = 1";
const FILE: &str = "mesh.file = 'square.msh'\nequation.diffusion = 1";
const NAMED: &str = "mesh.file = 'square.msh'\nvariable.a.diffusion = 1\nvariable.b.diffusion = 1";

#[test]
fn the_message_has_the_keys_and_the_cause() {
    let cases = [
        (BOX, "equation.capacity=-1", "equation.capacity|positive"),
        (BOX, "equation.capacity='x - 0.5'", "equation.capacity|negative at x = 0"),
        (BOX, "equation.capacity=1; equation.content='u'", "equation.capacity|`content`"),
        (BOX, "equation.content='x'", "equation.content|depend on `u`"),
        (BOX, "equation.content='u*t'", "equation.content|`t`"),
        (BOX, "equation.content='u - u^2'; equation.initial='x'", "equation.content|falls"),
        (
            FILE,
            "region.left.content='u'; region.right.capacity='1 + t'",
            "region.right.capacity|region.left.content",
        ),
        (BOX, "equation.content='u'; parareal.method=certified", "parareal.method|`content`"),
        (BOX, "boundary.xmin.outflow=true", "boundary.xmin.outflow|conservative"),
        (
            FILE,
            "equation.conservative=true; boundary.joint.outflow=true",
            "boundary.joint|inside|`outflow`",
        ),
        (BOX, "boundary.xmin.contact=1", "boundary.xmin|`contact`|inside"),
        (FILE, "boundary.xmin.contact=1", "boundary.xmin|outside|`contact`"),
        (FILE, "boundary.joint.contact='y - 0.5'", "boundary.joint.contact|negative"),
        (FILE, "boundary.joint={ contact = 1, flux = 1 }", "boundary.joint.flux|`contact`"),
        (FILE, "boundary.joint.contact=1; boundary.crack.flux=1", "boundary.crack|boundary.joint"),
        (FILE, "boundary.joint.contact=1; output.fluxes.f='joint'", "output.fluxes.f|inside"),
        (BOX, "output.fluxes.f='top'", "output.fluxes.f|no side `top`"),
        (BOX, "mesh.symmetry=spherical", "mesh.symmetry|1D"),
        (BOX, "mesh.symmetry=axial; mesh.origin=[-1, 0]", "mesh.origin|negative radius|symmetry"),
        (BOX, "mesh.symmetry=axial; mesh.periodic=true", "mesh.periodic|symmetry"),
        (BOX, "mesh.symmetry=axial; boundary.xmin.flux=1", "boundary.xmin|mesh.symmetry"),
        (BOX, "mesh.scale=2", "mesh.scale|`box`"),
        (FILE, "mesh.scale=-2", "mesh.scale|positive"),
        (FILE, "mesh.origin=[0, 0]", "mesh.origin|`file`"),
        (BOX, "point.p={ at = [2, 0], source = 1 }", "point.p.at|outside"),
        (FILE, "point.p={ at = ['3*t', 0], source = 1 }", "point.p.at|outside the mesh at t = 0.5"),
        (BOX, "point.p={ at = [0], source = 1 }", "point.p.at|1 coordinate"),
        (BOX, "point.p={ at = [0, 0], source = 'u' }", "point.p.source|`u`"),
        (FILE, "data.k={ file = 'k.npy', on = 'cells' }", "data.k|6 values|8 cells"),
        (BOX, "data.k={ file = 'k.npy', on = 'cells' }", "data.k|[3, 2]|[2, 3]"),
        (BOX, "data.k={ file = 'k.npy', on = 'cells' }; mesh.cells='k'", "mesh.cells|[data]"),
        (BOX, "data.k={ file = 'k.npy', on = 'cells' }; parameters.k=1", "parameters.k|[data]"),
        (NAMED, "variable.x.diffusion=1", "variable.x|already has a meaning"),
        (NAMED, "variable.ax.diffusion=1", "variable.ax|derivative"),
        (NAMED, "variable.a.source='u'", "variable.a.source|unknown name `u`"),
        (NAMED, "variable.a.source='bz'", "variable.a.source|`bz`|2D"),
        (NAMED, "variable.a.source='1/b'", "variable.a.source|not finite"),
        (NAMED, "variable.a.content='a*b'", "variable.a.content|no variable but `a`"),
        (NAMED, "equation.diffusion=1", "equation|[variable]"),
        (NAMED, "boundary.xmin.value=1", "boundary.xmin.value|a table for each variable"),
        (
            NAMED,
            "variable.a={ conservative = true, velocity = ['bx', 0] }; boundary.xmin.a.outflow=true",
            "boundary.xmin.a.outflow|variable.a.velocity",
        ),
        (BOX, "time.steady=true", "time.end|`steady`"),
        (BOX, "time={ steady = true }; equation.source='t'", "equation.source|time.steady"),
    ];
    for (problem, settings, words) in cases {
        let text = format!("time = {{ end = 1, step = 0.25 }}\n{problem}");
        let job = Job::new(
            with_files(&text, settings, files::array(&[3, 2], [1.0; 6])),
            Settings::default(),
        );
        let message = job.err().unwrap_or_else(|| panic!("accepted: {settings}")).to_string();
        assert!(words.split('|').all(|word| message.contains(word)), "{settings}: {message}");
    }
}

#[test]
fn parameters_may_have_the_names_of_keys() {
    let text = "mesh = { box = [1], cells = 4 }\ntime = { end = 1, step = 1 }\noutput.probes.p = [0]
        parameters = { capacity = 2, content = 3, data = 5, point = 7, variable = 11, steady = 13, ax = 17 }
        equation.source = 'capacity*content*data*point*variable*steady*ax'";
    assert_eq!(run(text, "").value("p").round(), 510_510.0);
}
