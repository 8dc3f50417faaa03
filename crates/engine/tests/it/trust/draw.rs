//! Random problems, made to fool an error control.

use fastrand::Rng;

/// A problem file without a method.
pub struct Drawn {
    pub text: String,
    pub tolerance: f64,
}

struct Dice {
    random: Rng,
    end: f64,
    steps: usize,
    dimension: usize,
}

impl Dice {
    fn chance(&mut self, chance: f64) -> bool {
        self.random.f64() < chance
    }

    fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.random.f64()
    }

    /// Evenly in the logarithm.
    fn size(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp()
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.random.usize(..options.len())]
    }

    fn frequency(&mut self) -> f64 {
        self.size(2.0, 40.0) / self.end
    }

    /// One during a few steps, and zero elsewhere; and how long that is.
    fn burst(&mut self) -> (String, f64) {
        let step = self.end / self.steps as f64;
        let from = (self.random.usize(..self.steps) as f64 + 0.5) * step;
        let length = self.pick(&[1.0, 3.0, 12.0]) * step;
        (format!("(t > {from})*(t < {})", from + length), length)
    }

    fn in_space(&mut self) -> String {
        let (wave, centre) = (self.pick(&[1, 2, 2, 4, 6]), self.random.f64());
        let along = match self.random.usize(..5) {
            0 => format!("sin({wave}*pi*x)"),
            1 => format!("cos({wave}*pi*x)"),
            2 => format!("exp(-40*(x - {centre})^2)"),
            3 => format!("(x > {centre})"),
            _ => "(1 + x)".to_owned(),
        };
        if self.dimension == 2 && self.chance(0.7) { format!("{along}*cos(2*pi*y)") } else { along }
    }

    fn in_time(&mut self) -> String {
        let (frequency, moment) = (self.frequency(), self.between(0.0, self.end));
        match self.random.usize(..7) {
            0 => "1".to_owned(),
            1 => format!("exp(-{frequency}*t)"),
            2 => format!("(t < {moment})"),
            3 => format!("(t > {moment})"),
            4 => self.burst().0,
            5 => format!("(2 + cos({frequency}*t))"),
            _ => format!("sin({frequency}*t)"),
        }
    }

    fn forcing(&mut self) -> String {
        let (space, time) = (self.in_space(), self.in_time());
        format!("{}*{space}*{time}", self.size(0.1, 10.0))
    }

    fn reaction(&mut self, diffusion: f64) -> String {
        let (rate, frequency) = (self.size(0.3, 40.0) / self.end, self.frequency());
        // Near the slowest decay of diffusion between two prescribed values.
        let slowest = 9.87 * diffusion;
        match self.random.usize(..10) {
            0..=2 => "0".to_owned(),
            3 => format!("{rate}"),
            4 => format!("-{rate}"),
            5 => format!("-{slowest} - {}*sin({frequency}*t)", self.size(0.3, 15.0) * frequency),
            6 => format!("{rate}*{}*cos({frequency}*t)", self.in_space()),
            7 => format!("-{slowest} - {}", rate / 2.0),
            _ => {
                let (burst, length) = self.burst();
                let height = self.between(0.3, 0.9) * self.steps as f64 / self.end;
                let sign = self.pick(&["-", "-", "+"]);
                format!("{rate} {sign} {}*{burst}", height.min(20.0 / length))
            }
        }
    }

    fn velocity(&mut self, diffusion: f64, cells: usize) -> String {
        let (speed, frequency) = (
            (self.size(0.05, 3.0) * diffusion * cells as f64)
                .max(self.size(0.01, 100.0) / self.end),
            self.frequency(),
        );
        let along = match self.random.usize(..5) {
            0 | 1 => format!("{speed}"),
            2 => format!("{speed}*cos({frequency}*t)"),
            3 => format!("{speed}*sin(2*pi*x + {frequency}*t)"),
            _ => format!("{speed}*cos(x*sin({frequency}*t))"),
        };
        match self.dimension {
            1 => format!("['{along}']"),
            _ => format!("['{along}', '{speed}*sin(2*pi*x)']"),
        }
    }

    fn boundary(&mut self, side: &str, offset: f64, diffusion: f64) -> String {
        let level = if self.chance(0.5) {
            format!("{offset}")
        } else {
            format!("{offset} + {}", self.in_time())
        };
        match self.random.usize(..5) {
            0 | 1 => format!("boundary.{side}.value = '{level}'\n"),
            2 => format!("boundary.{side}.flux = '{diffusion}*{}'\n", self.in_time()),
            3 => format!(
                "boundary.{side} = {{ transfer = {}, ambient = '{level}' }}\n",
                diffusion * self.size(0.1, 100.0)
            ),
            _ => String::new(),
        }
    }

    /// In `v`, the solution less its offset.
    fn nonlinear_source(&mut self) -> String {
        let rate = self.size(1.0, 30.0) / self.end;
        let term = self.pick(&["v*(1 - v)", "v - v^3", "-v^3", "sin(v)", "-v*abs(v)"]);
        format!("{rate}*({term})")
    }
}

/// What a problem is made of so far.
struct Sketch<'a> {
    diffusion: f64,
    offset: f64,
    /// The solution less its offset.
    v: &'a str,
    is_periodic: bool,
}

impl Dice {
    /// Lines with further terms for the variable `u`, whose other lines are in `text`.
    fn more_terms(
        &mut self,
        text: &str,
        Sketch { diffusion, v, is_periodic, .. }: &Sketch,
    ) -> String {
        let mut lines = vec![match self.random.usize(..8) {
            0 => format!("equation.capacity = '1 + {}*(x > 0.45)'", self.size(0.1, 1000.0)),
            1 => format!("equation.capacity = '{}*exp(2*x)'", self.size(0.03, 3.0)),
            2 => format!("equation.capacity = '2 + sin({}*t) + tanh({v})/2'", self.frequency()),
            3 => format!(
                "equation.content = '{v} + {}'",
                self.pick(&["(V > 0.1)", "V^3", "tanh(9*V)"]).replace('V', v)
            ),
            _ => String::new(),
        }];
        lines.extend(self.chance(0.3).then(|| "equation.lumped = true".to_owned()));
        let is_conservative = text.contains("velocity") && self.chance(0.5);
        lines.extend(is_conservative.then(|| "equation.conservative = true".to_owned()));
        if !is_periodic && !text.contains("boundary.xmax") {
            lines.push(match is_conservative {
                true => "boundary.xmax.outflow = true".to_owned(),
                false => {
                    format!("boundary.xmax.flux = '{diffusion}*(1 - {v}^{})'", self.pick(&[1, 3]))
                }
            });
        }
        if self.chance(0.3) {
            let along = if self.chance(0.7) {
                "0.37".to_owned()
            } else {
                format!("0.5 + 0.3*sin({}*t)", self.frequency())
            };
            let across = if self.dimension == 2 { ", 0.6" } else { "" };
            lines.push(format!(
                "point.p.at = ['{along}'{across}]\npoint.p.source = '{}'",
                self.in_time()
            ));
        }
        lines.join("\n") + "\n"
    }

    /// Names the variable of a `text`, and couples a second one of quite another size to it.
    fn second_variable(
        &mut self,
        text: &str,
        Sketch { diffusion, offset, v, .. }: &Sketch,
    ) -> String {
        let (unit, rate) = (self.pick(&[1.0, 1e-9, 1e7]), self.size(0.3, 30.0) / self.end);
        let back = self.pick(&[0.0, 1.0, -1.0, -4.0]) * rate / unit;
        let mut text =
            text.replace("equation.source = '", &format!("equation.source = '{back:e}*w + "));
        for (old, new) in [
            ("equation.", "variable.u."),
            (".xmin", ".xmin.u"),
            (".xmax", ".xmax.u"),
            (".p.source", ".p.u.source"),
        ] {
            text = text.replace(old, new);
        }
        let feed = if self.chance(0.25) { format!("sin(u - ({offset}))") } else { (*v).to_owned() };
        let initial = if self.chance(0.6) { self.in_space() } else { "0".to_owned() };
        let diffusion = diffusion * self.pick(&[0.0, 0.1, 10.0]);
        text + &format!(
            "variable.w = {{ diffusion = {diffusion}, source = '{rate}*({unit:e}*{feed} - w)', initial = '{unit:e}*{initial}' }}\n"
        )
    }
}

/// The problem of this seed.
pub fn draw(seed: u64) -> Drawn {
    let mut random = Rng::with_seed(seed).fork();
    let (end, steps) = (10f64.powf(2.0 * random.f64() - 0.5), random.usize(100..=800));
    let dimension = if random.f64() < 0.2 { 2 } else { 1 };
    let mut dice = Dice { random, end, steps, dimension };
    let cells = if dimension == 1 { dice.pick(&[8, 16, 40, 80, 120]) } else { dice.pick(&[6, 10]) };
    let (periodic, diffusion) = (dice.chance(0.25), dice.size(0.02, 10.0) / end);
    let offset = dice.pick(&[0.0, 0.0, 0.0, 293.15, -1e4]);
    let v = format!("(u - ({offset}))");

    let mut sources = vec![if dice.chance(0.85) { dice.forcing() } else { "0".to_owned() }];
    if dice.chance(0.3) {
        // Too weak for a basis to notice, until something amplifies it.
        sources.push(format!("{}*{}", dice.size(1e-9, 1e-3), dice.forcing()));
    }
    if dice.chance(0.05) {
        sources.push(format!("exp(-30*(x - t/{end})^2)"));
    }
    let is_nonlinear = dice.chance(0.25);
    if is_nonlinear {
        sources.push(dice.nonlinear_source().replace('v', &v));
    }
    let reaction = dice.reaction(diffusion);
    sources.push(format!("({reaction})*({offset})"));
    let initial = if dice.chance(0.5) { dice.in_space() } else { "0".to_owned() };
    let swing =
        if dice.chance(0.2) { format!("0.8*sin({}*t)", dice.frequency()) } else { "0".to_owned() };

    let (lengths, sources) = (["[1]", "[1, 1]"][dimension - 1], sources.join(" + "));
    let mut text = format!(
        "mesh = {{ box = {lengths}, cells = {cells}, periodic = {periodic} }}
equation.diffusion = '{diffusion}*(1 + {swing})'
equation.reaction = '{reaction}'
equation.source = '{sources}'
equation.initial = '{offset} + {initial}'\n"
    );
    if is_nonlinear && dimension == 1 && dice.chance(0.3) {
        text += &format!("equation.velocity = ['{}*{v}']\n", 5.0 * diffusion);
    } else if dice.chance(0.4) {
        text += &format!("equation.velocity = {}\n", dice.velocity(diffusion, cells));
    }
    for side in ["xmin", "xmax"].into_iter().filter(|_| !periodic) {
        text += &dice.boundary(side, offset, diffusion);
    }
    let sketch = Sketch { diffusion, offset, v: &v, is_periodic: periodic };
    if dice.chance(0.5) {
        text += &dice.more_terms(&text, &sketch);
    }
    if dice.chance(0.25) {
        text = dice.second_variable(&text, &sketch);
    }
    if !periodic && !text.contains("xmin") && dice.chance(0.3) {
        text = text.replace("periodic = false", "symmetry = 'axial'");
    }
    let scheme =
        dice.pick(&["implicit-euler", "implicit-euler", "crank-nicolson", "bdf2", "tr-bdf2"]);
    let (subintervals, tolerance) =
        ((dice.size(1.0, 201.0) as usize).min(steps / 2), dice.pick(&[1e-3, 1e-6, 1e-6, 1e-9]));
    // A warm-up gives every method the same boundaries.
    text += &format!(
        "time = {{ end = {end}, step = '{end}/{steps}', scheme = '{scheme}' }}
parareal = {{ subintervals = {subintervals}, tolerance = {tolerance:e}, warmup = {} }}\n",
        end / (subintervals + 1) as f64
    );
    Drawn { text, tolerance }
}
