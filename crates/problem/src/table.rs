//! A measured function of one variable.

/// What a table gives beyond its first and last rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Outside {
    /// NaN.
    #[default]
    Error,
    Hold,
    Periodic,
}

impl Outside {
    pub const ALL: [Self; 3] = [Self::Error, Self::Hold, Self::Periodic];

    pub fn name(self) -> &'static str {
        ["error", "hold", "periodic"][self as usize]
    }
}

/// A piecewise linear function.
#[derive(Debug)]
pub(crate) struct Table {
    pub name: String,
    /// At least two, ascending, the last above the first. A repeated one makes a jump.
    pub times: Vec<f64>,
    pub values: Vec<f64>,
    pub outside: Outside,
    /// Why it begins and ends where it does, if its file does not show that at a glance.
    pub remarks: Vec<String>,
}

impl PartialEq for Table {
    fn eq(&self, other: &Self) -> bool {
        (&self.name, &self.times, &self.values, self.outside)
            == (&other.name, &other.times, &other.values, other.outside)
    }
}

impl Table {
    /// Repeats the first row after `period`, unless the rows reach that far.
    pub fn close(&mut self, period: f64) {
        let (first, last) = self.range();
        if period > (last - first) * (1.0 + 1e-9) {
            self.times.push(first + period);
            self.values.push(self.values[0]);
        }
    }

    fn range(&self) -> (f64, f64) {
        (self.times[0], self.times[self.times.len() - 1])
    }

    /// Whether `at` lies between the first and last rows, up to rounding.
    fn covers(&self, at: f64) -> bool {
        let (first, last) = self.range();
        let slack = 1e-9 * (last - first);
        (first - slack..=last + slack).contains(&at)
    }

    /// Says so if the table has no value at `at`.
    pub fn gap(&self, at: f64) -> Option<String> {
        let (first, last) = self.range();
        (self.outside == Outside::Error && !self.covers(at)).then(|| {
            let [first, last, at] = [first, last, at].map(crate::show);
            let remarks: String = self.remarks.iter().map(|remark| format!("; {remark}")).collect();
            format!(
                "the table {} runs from {first} to {last}, but is needed at {at}; extend it, or \
                 give it outside = \"hold\" or \"periodic\"{remarks}",
                crate::quote(&self.name)
            )
        })
    }

    /// The value at `at`, or the slope there.
    pub fn lookup(&self, at: f64, slope: bool) -> f64 {
        let (first, last) = self.range();
        let at = match self.outside {
            _ if self.covers(at) => at,
            Outside::Error => return f64::NAN,
            Outside::Hold if slope => return 0.0,
            Outside::Hold => at,
            Outside::Periodic => first + (at - first).rem_euclid(last - first),
        };
        let at = at.clamp(first, last);
        let right = self.times.partition_point(|&time| time <= at).clamp(1, self.times.len() - 1);
        let width = self.times[right] - self.times[right - 1];
        let (from, to) = (self.values[right - 1], self.values[right]);
        match (slope, width > 0.0) {
            _ if at.is_nan() => at,
            (false, true) if at < last => {
                from + (to - from) * ((at - self.times[right - 1]) / width)
            }
            (false, _) => to,
            (true, true) => (to - from) / width,
            (true, false) => 0.0,
        }
    }
}
