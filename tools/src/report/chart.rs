//! The oldest, available and validated blocks over the slots, as SVG.

use std::fmt;

use crate::validate::WindowSample;

const WIDTH: f64 = 860.0;
const HEIGHT: f64 = 230.0;
const LEFT: f64 = 86.0;
const MARGIN: f64 = 24.0;
/// More points than there are pixels add only bytes.
const MAX_POINTS: usize = 800;

/// At least one sample.
pub(super) struct Chart<'a>(pub(super) &'a [WindowSample]);

impl fmt::Display for Chart<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Some(first), Some(last)) = (self.0.first(), self.0.last()) else { return Ok(()) };
        let (low, high) = (first.oldest.min(first.available), last.validated.max(last.oldest));
        let (slots, blocks) = (f64::from(last.slot - first.slot + 1), (high - low).max(1) as f64);
        let x = |slot: u32| LEFT + f64::from(slot - first.slot) / slots * (WIDTH - LEFT - MARGIN);
        let y = |block: u64| HEIGHT - MARGIN - (block - low) as f64 / blocks * (HEIGHT - 1.5 * MARGIN);

        write!(
            f,
            r#"<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="The oldest, available and validated blocks over the slots">"#
        )?;
        for block in [low, low + (high - low) / 2, high] {
            let y = y(block);
            write!(f, r#"<path class="grid" d="M{LEFT} {y:.1}H{}"/>"#, WIDTH - MARGIN)?;
            write!(f, r#"<text x="{}" y="{:.1}" text-anchor="end">{block}</text>"#, LEFT - 8.0, y + 4.0)?;
        }
        for (slot, at, anchor) in [(first.slot, LEFT, "start"), (last.slot, WIDTH - MARGIN, "end")] {
            write!(f, r#"<text x="{at}" y="{}" text-anchor="{anchor}">slot {slot}</text>"#, HEIGHT - 4.0)?;
        }
        for (index, name) in ["validated", "available", "oldest"].into_iter().enumerate() {
            let value = |sample: &WindowSample| [sample.validated, sample.available, sample.oldest][index];
            write!(f, r#"<path class="line {name}" d="M{LEFT} {:.1}"#, y(value(first)))?;
            for sample in self.0.iter().step_by(self.0.len().div_ceil(MAX_POINTS)).chain([last]) {
                write!(f, "H{:.1}V{:.1}", x(sample.slot), y(value(sample)))?;
            }
            write!(f, r#"H{}"/>"#, WIDTH - MARGIN)?;
        }
        f.write_str("</svg>")
    }
}
