//! Points of a curve `y^2 = x^3 + b` of odd order, so that `y` is never zero.

use super::Field;

/// A point other than infinity.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Affine<F> {
    pub(crate) x: F,
    pub(crate) y: F,
}

impl<F: Field> Affine<F> {
    pub(crate) fn is_on_curve(&self, b: &F) -> bool {
        self.x.square().mul(&self.x).add(b).sub(&self.y.square()).is_zero()
    }

    #[inline(always)]
    pub(crate) fn neg(&self) -> Self {
        Self { x: self.x, y: self.y.neg() }
    }
}

/// The point `(x / z^2, y / z^3)`, or infinity if `z` is zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Jacobian<F> {
    x: F,
    y: F,
    z: F,
}

impl<F: Field> Jacobian<F> {
    pub(crate) const INFINITY: Self = Self { x: F::ZERO, y: F::ZERO, z: F::ZERO };

    pub(crate) fn is_infinity(&self) -> bool {
        self.z.is_zero()
    }

    #[inline(never)]
    pub(crate) fn double(&mut self) {
        if self.is_infinity() {
            return;
        }
        // The tangent's slope is `rise / z` for the new `z`.
        let rise = self.x.square().triple();
        let y2 = self.y.double();
        let yy4 = y2.square();
        let x = self.x.mul(&yy4);
        let y = yy4.mul(&y2).mul(&self.y);
        self.z = self.z.mul(&y2);
        self.x = rise.square().sub(&x).sub(&x);
        self.y = x.sub(&self.x).mul(&rise).sub(&y);
    }

    #[inline(never)]
    pub(crate) fn add(&mut self, other: &Affine<F>) {
        if self.is_infinity() {
            *self = Self { x: other.x, y: other.y, z: F::ONE };
            return;
        }
        let zz = self.z.square();
        let run = other.x.mul(&zz).sub(&self.x);
        let rise = other.y.mul(&zz).mul(&self.z).sub(&self.y);
        if run.is_zero() {
            return if rise.is_zero() { self.double() } else { *self = Self::INFINITY };
        }
        let run2 = run.square();
        let run3 = run2.mul(&run);
        let x = self.x.mul(&run2);
        let y = self.y.mul(&run3);
        self.z = self.z.mul(&run);
        self.x = rise.square().sub(&run3).sub(&x).sub(&x);
        self.y = x.sub(&self.x).mul(&rise).sub(&y);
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
