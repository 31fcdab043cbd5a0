//! Many sums of points at once.
//!
//! An affine addition needs a division, but one inversion serves a whole queue of them (Montgomery's trick). That
//! leaves six multiplications an addition, against eleven in Jacobian coordinates.

use alloc::{vec, vec::Vec};
use core::{iter, mem};

use super::{Affine, Field};

/// Enough to make the inversion about one percent of a queue's cost.
const QUEUE: usize = 1024;

pub(super) struct Sums<F> {
    /// For each sum, a point that waits for another.
    waiting: Vec<Option<Affine<F>>>,
    queue: Vec<Addition<F>>,
    /// The product of the queue's runs, none of which is zero.
    product: F,
}

struct Addition<F> {
    sum: usize,
    first: Affine<F>,
    second_x: F,
    /// The slope's numerator, times the runs before it in the queue.
    rise: F,
    run: F,
}

impl<F: Field> Sums<F> {
    pub(super) fn new(count: usize) -> Self {
        Self { waiting: vec![None; count], queue: Vec::new(), product: F::ONE }
    }

    #[inline(always)]
    pub(super) fn add(&mut self, sum: usize, point: &Affine<F>, negative: bool) {
        if negative {
            self.pair(sum, &point.x, &point.y.neg())
        } else {
            self.pair(sum, &point.x, &point.y)
        }
        if self.queue.len() >= QUEUE {
            self.divide();
        }
    }

    /// The sums, with `None` for infinity.
    pub(super) fn finish(mut self) -> Vec<Option<Affine<F>>> {
        while !self.queue.is_empty() {
            self.divide();
        }
        self.waiting
    }

    #[inline(always)]
    fn pair(&mut self, sum: usize, x: &F, y: &F) {
        let waiting = &mut self.waiting[sum];
        let Some(first) = waiting else {
            *waiting = Some(Affine { x: *x, y: *y });
            return;
        };
        enqueue(&mut self.queue, &mut self.product, sum, first, x, y);
        *waiting = None;
    }

    /// Does the queued additions. Their results pair up in a new queue, which is no longer.
    #[inline(never)]
    fn divide(&mut self) {
        let mut inverse = mem::replace(&mut self.product, F::ONE).invert();
        let capacity = self.queue.len();
        for addition in mem::replace(&mut self.queue, Vec::with_capacity(capacity)).iter().rev() {
            let slope = addition.rise.mul(&inverse);
            inverse = inverse.mul(&addition.run);
            let x = slope.square().sub(&addition.first.x).sub(&addition.second_x);
            let y = addition.first.x.sub(&x).mul(&slope).sub(&addition.first.y);
            self.pair(addition.sum, &x, &y);
        }
    }
}

/// Queues the addition of `first` and `(x, y)`, unless they cancel.
#[inline(never)]
fn enqueue<F: Field>(queue: &mut Vec<Addition<F>>, product: &mut F, sum: usize, first: &Affine<F>, x: &F, y: &F) {
    let (mut rise, mut run) = (y.sub(&first.y), x.sub(&first.x));
    if run.is_zero() {
        if !rise.is_zero() {
            return;
        }
        (rise, run) = first.tangent();
    }
    // Unlike `push`, this makes room first and then builds the entry in its place.
    queue.extend(iter::once_with(|| Addition { sum, first: *first, second_x: *x, rise: rise.mul(product), run }));
    *product = product.mul(&run);
}
