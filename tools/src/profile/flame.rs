//! A flame graph that has no script, so that a page can hold it. Its colours are the kinds of work.

use super::{Group, Profile};
use crate::text::escape;
use crate::text::grouped;

const WIDTH: f64 = 1200.0;
const ROW: usize = 18;
const LEGEND: usize = 30;
/// The width of a character of 12-pixel monospace.
const CHARACTER: f64 = 7.3;
/// A narrower frame is left out.
const MIN_WIDTH: f64 = 0.4;

type Stack<'a> = (&'a Vec<String>, &'a u64);

impl Profile {
    /// An SVG image with callers above their callees. Pointing at a frame shows its name and gas.
    pub fn flame_graph(&self) -> String {
        let mut canvas = Canvas { profile: self, shapes: String::new(), rows: 0 };
        canvas.legend();
        canvas.frames(&Vec::from_iter(&self.stacks), 0, 0.0);
        let Canvas { shapes, rows, .. } = canvas;
        let height = LEGEND + rows * ROW;
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" font-family="monospace" font-size="12">
<title>Refine gas by call stack</title>
<rect width="{WIDTH}" height="{height}" fill="white"/>
{shapes}</svg>
"#
        )
    }
}

struct Canvas<'a> {
    profile: &'a Profile,
    shapes: String,
    rows: usize,
}

impl Canvas<'_> {
    fn legend(&mut self) {
        let mut x = 0.0;
        for (group, gas) in self.profile.groups() {
            let label = format!("{group} {:.1}%", self.profile.percent(gas));
            let width = (label.len() + 1) as f64 * CHARACTER;
            self.bar([x, width], 4, group, &group.to_string(), &label, gas);
            x += width + CHARACTER;
        }
    }

    /// Draws the frames at `depth` of sorted stacks that agree above it, and all below them.
    fn frames(&mut self, stacks: &[Stack<'_>], depth: usize, mut x: f64) {
        for same in stacks.chunk_by(|a, b| a.0.get(depth) == b.0.get(depth)) {
            let (stack, gas) = (same[0].0, same.iter().map(|stack| stack.1).sum());
            let width = WIDTH * self.profile.percent(gas) / 100.0;
            if let Some(name) = stack.get(depth).filter(|_| width >= MIN_WIDTH) {
                let label = fit(name, ((width - 4.0) / CHARACTER) as usize);
                self.bar([x, width], LEGEND + depth * ROW, Group::of(&stack[..=depth]), name, label, gas);
                self.rows = self.rows.max(depth + 1);
                self.frames(same, depth + 1, x);
            }
            x += width;
        }
    }

    fn bar(&mut self, [x, width]: [f64; 2], y: usize, group: Group, name: &str, label: &str, gas: u64) {
        let title = format!("{}: {} gas, {:.1}%", escape(name), grouped(gas), self.profile.percent(gas));
        let (colour, label, text_x, text_y) = (group.colour(), escape(label), x + 3.0, y + 13);
        self.shapes += &format!(
            "<g><title>{title}</title>\
             <rect x=\"{x:.1}\" y=\"{y}\" width=\"{width:.1}\" height=\"{ROW}\" fill=\"{colour}\" stroke=\"white\" stroke-width=\"0.5\"/>\
             <text x=\"{text_x:.1}\" y=\"{text_y}\" fill=\"black\">{label}</text></g>\n"
        );
    }
}

/// As many of a path's last segments as fit, or else the start of the last.
fn fit(name: &str, room: usize) -> &str {
    let mut name = name;
    while name.len() > room
        && let Some((_, rest)) = name.split_once("::")
    {
        name = rest;
    }
    if room < 3 { "" } else { &name[..name.floor_char_boundary(room)] }
}
