//! Points of a curve `y^2 = x^3 + ax + b` of odd order, so that `y` is never zero.

use super::Field;

/// A point other than infinity.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Affine<F> {
    pub(crate) x: F,
    pub(crate) y: F,
}

impl<F: Field> Affine<F> {
    pub(crate) fn is_on_curve(&self, b: &F) -> bool {
        let xx = self.x.square();
        let factor = if F::A_IS_MINUS_THREE { xx.sub(&F::ONE.triple()) } else { xx };
        factor.mul(&self.x).add(b).sub(&self.y.square()).is_zero()
    }

    /// The numerator and denominator of the tangent's slope.
    pub(super) fn tangent(&self) -> (F, F) {
        let xx = self.x.square();
        (if F::A_IS_MINUS_THREE { xx.sub(&F::ONE) } else { xx }.triple(), self.y.double())
    }

    #[inline(always)]
    pub(crate) fn neg(&self) -> Self {
        Self { x: self.x, y: self.y.neg() }
    }
}

/// The point `(x / z^2, y / z^3)`, or infinity if `z` is zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Jacobian<F> {
    pub(crate) x: F,
    pub(crate) y: F,
    pub(crate) z: F,
}

/// The line behind a doubling or an addition. `z` was multiplied by `run`, and the slope is `rise` over the new `z`.
pub(crate) struct Slope<F> {
    pub(crate) rise: F,
    pub(crate) run: F,
}

impl<F: Field> From<&Affine<F>> for Jacobian<F> {
    fn from(point: &Affine<F>) -> Self {
        Self { x: point.x, y: point.y, z: F::ONE }
    }
}

impl<F: Field> Jacobian<F> {
    pub(crate) const INFINITY: Self = Self { x: F::ZERO, y: F::ZERO, z: F::ZERO };

    #[inline(always)]
    pub(crate) fn is_infinity(&self) -> bool {
        self.z.is_zero()
    }

    #[inline(never)]
    pub(crate) fn double(&mut self) {
        if !self.is_infinity() {
            self.tangent();
        }
    }

    #[inline(never)]
    pub(crate) fn add(&mut self, other: &Affine<F>) {
        if self.is_infinity() {
            *self = other.into();
            return;
        }
        let Slope { rise, run } = self.chord(other);
        if run.is_zero() {
            if rise.is_zero() { self.double() } else { *self = Self::INFINITY }
        }
    }

    /// Doubles a point other than infinity.
    #[inline(always)]
    pub(crate) fn tangent(&mut self) -> Slope<F> {
        // A third of `3x^2 + az^4`.
        let third = if F::A_IS_MINUS_THREE {
            let zz = self.z.square();
            self.x.sub(&zz).mul(&self.x.add(&zz))
        } else {
            self.x.square()
        };
        let (yy, run) = (self.y.square(), self.y);
        let (rise, x) = (third.add(&third.halve()), self.x.mul(&yy));
        self.z = self.z.mul(&self.y);
        self.x = rise.square().sub(&x).sub(&x);
        self.y = x.sub(&self.x).mul(&rise).sub(&yy.square());
        Slope { rise, run }
    }

    /// Adds to a point other than infinity. If the two have the same `x`, the run is zero and nothing is done.
    #[inline(always)]
    pub(crate) fn chord(&mut self, other: &Affine<F>) -> Slope<F> {
        let zz = self.z.square();
        let run = other.x.mul(&zz).sub(&self.x);
        let rise = other.y.mul(&zz).mul(&self.z).sub(&self.y);
        if !run.is_zero() {
            let run2 = run.square();
            let run3 = run2.mul(&run);
            let (x, y) = (self.x.mul(&run2), self.y.mul(&run3));
            self.z = self.z.mul(&run);
            self.x = rise.square().sub(&run3).sub(&x).sub(&x);
            self.y = x.sub(&self.x).mul(&rise).sub(&y);
        }
        Slope { rise, run }
    }

    pub(crate) fn to_affine(self) -> Option<Affine<F>> {
        if self.is_infinity() {
            return None;
        }
        let inverse = self.z.invert();
        let square = inverse.square();
        Some(Affine { x: self.x.mul(&square), y: self.y.mul(&square).mul(&inverse) })
    }
}
