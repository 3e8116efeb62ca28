//! A table from a fixed set of names to numbers, for look-ups on a request's path.

/// Sorted by length first, so that most comparisons do not look at the text.
#[derive(Default)]
pub(crate) struct NameTable(Vec<(Box<str>, usize)>);

impl NameTable {
    pub(crate) const EMPTY: Self = Self(Vec::new());

    #[inline]
    pub(crate) fn get(&self, name: &str) -> Option<usize> {
        self.position(name).ok().map(|at| self.0[at].1)
    }

    /// The name's number, which is `number` if the name is new.
    pub(crate) fn get_or_insert(&mut self, name: &str, number: usize) -> usize {
        match self.position(name) {
            Ok(at) => self.0[at].1,
            Err(at) => {
                self.0.insert(at, (name.into(), number));
                number
            }
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    #[inline]
    fn position(&self, name: &str) -> Result<usize, usize> {
        let mut low = 0_usize;
        let mut high = self.0.len();
        while low < high {
            let middle = low.midpoint(high);
            let known = &*self.0[middle].0;
            match known.len().cmp(&name.len()).then_with(|| known.cmp(name)) {
                std::cmp::Ordering::Equal => return Ok(middle),
                std::cmp::Ordering::Less => low = middle + 1,
                std::cmp::Ordering::Greater => high = middle,
            }
        }
        Err(low)
    }
}
