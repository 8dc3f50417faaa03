//! Summaries as named fields. A record stores them as a list of numbers, in the order of the fields.

/// The numbers of a stored summary. Those that an earlier format lacks read as NaN, zero or empty.
pub struct Source<'a>(pub std::slice::Iter<'a, f64>);

/// Something that a summary can hold.
pub trait Numbers: Sized {
    fn put(&self, out: &mut Vec<f64>);

    fn take(source: &mut Source<'_>) -> Self;
}

impl Numbers for () {
    fn put(&self, _: &mut Vec<f64>) {}

    fn take(_: &mut Source<'_>) {}
}

impl Numbers for f64 {
    fn put(&self, out: &mut Vec<f64>) {
        out.push(*self);
    }

    fn take(source: &mut Source<'_>) -> Self {
        source.0.next().copied().unwrap_or(f64::NAN)
    }
}

impl Numbers for usize {
    fn put(&self, out: &mut Vec<f64>) {
        out.push(*self as f64);
    }

    fn take(source: &mut Source<'_>) -> Self {
        f64::take(source) as usize
    }
}

impl Numbers for bool {
    fn put(&self, out: &mut Vec<f64>) {
        out.push(f64::from(*self));
    }

    fn take(source: &mut Source<'_>) -> Self {
        usize::take(source) > 0
    }
}

impl<T: Numbers> Numbers for Option<T> {
    fn put(&self, out: &mut Vec<f64>) {
        self.is_some().put(out);
        self.iter().for_each(|value| value.put(out));
    }

    fn take(source: &mut Source<'_>) -> Self {
        bool::take(source).then(|| T::take(source))
    }
}

impl<T: Numbers> Numbers for Vec<T> {
    fn put(&self, out: &mut Vec<f64>) {
        self.len().put(out);
        self.iter().for_each(|value| value.put(out));
    }

    fn take(source: &mut Source<'_>) -> Self {
        (0..usize::take(source).min(source.0.len())).map(|_| T::take(source)).collect()
    }
}

/// Defines a struct that a summary can hold. Its order of fields is a stored format.
macro_rules! summary {
    ($(#[$meta:meta])* pub struct $name:ident { $($(#[$doc:meta])* pub $field:ident: $type:ty,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Debug, Default)]
        pub struct $name {
            $($(#[$doc])* pub $field: $type,)*
        }

        impl $crate::task::Numbers for $name {
            fn put(&self, out: &mut Vec<f64>) {
                $($crate::task::Numbers::put(&self.$field, out);)*
            }

            fn take(source: &mut $crate::task::Source<'_>) -> Self {
                Self { $($field: $crate::task::Numbers::take(source),)* }
            }
        }
    };
}
pub(crate) use summary;
