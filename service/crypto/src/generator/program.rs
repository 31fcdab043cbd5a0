//! A function without branches, in which each value is assigned once.

/// The index of the step that gives the value.
pub(crate) type Value = usize;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Step {
    /// Arguments are the first steps, in their order.
    Argument,
    Constant(u64),
    Binary(&'static str, Value, Value),
    RotateRight(Value, u32),
    /// A pointer and the index of a word.
    Load(Value, usize),
    /// A pointer, the index of a word, and what to store.
    Store(Value, usize, Value),
}

impl Step {
    pub(crate) fn operands(self) -> Vec<Value> {
        match self {
            Self::Argument | Self::Constant(_) => vec![],
            Self::RotateRight(a, _) | Self::Load(a, _) => vec![a],
            Self::Binary(_, a, b) | Self::Store(a, _, b) => vec![a, b],
        }
    }
}

/// Steps run in the order in which they were added, except those that no store depends on.
#[derive(Debug)]
pub(crate) struct Program {
    pub steps: Vec<Step>,
}

impl Program {
    pub(crate) fn new<const N: usize>() -> (Self, [Value; N]) {
        (Self { steps: vec![Step::Argument; N] }, std::array::from_fn(|index| index))
    }

    fn push(&mut self, step: Step) -> Value {
        self.steps.push(step);
        self.steps.len() - 1
    }

    pub(crate) fn constant(&mut self, value: u64) -> Value {
        self.push(Step::Constant(value))
    }

    pub(crate) fn add(&mut self, a: Value, b: Value) -> Value {
        self.push(Step::Binary("add", a, b))
    }

    pub(crate) fn xor(&mut self, a: Value, b: Value) -> Value {
        self.push(Step::Binary("xor", a, b))
    }

    /// `a & !b`
    pub(crate) fn and_not(&mut self, a: Value, b: Value) -> Value {
        self.push(Step::Binary("andn", a, b))
    }

    pub(crate) fn rotate_right(&mut self, a: Value, bits: u32) -> Value {
        if bits.is_multiple_of(64) { a } else { self.push(Step::RotateRight(a, bits)) }
    }

    pub(crate) fn load(&mut self, pointer: Value, word: usize) -> Value {
        self.push(Step::Load(pointer, word))
    }

    pub(crate) fn store(&mut self, pointer: Value, word: usize, value: Value) {
        self.push(Step::Store(pointer, word, value));
    }
}
