//! A profile as text.

use super::Profile;
use crate::text::{count, grouped};

impl Profile {
    /// The kinds of work, and the `functions` that spend most in their own code.
    pub fn table(&self, functions: usize) -> String {
        let cell = |gas| format!("{:>14} {:>5.1}%", grouped(gas), self.percent(gas));
        let mut lines = vec![format!("{:>21}  Work", "Gas")];
        lines.extend(self.groups().into_iter().map(|(group, gas)| format!("{}  {group}", cell(gas))));
        lines.push(format!("{}  Refine, in {}", cell(self.gas), count(self.packages as u64, "package")));

        if functions > 0 {
            lines.push(format!("\n{:>21} {:>21}  Function", "Own gas", "With its calls"));
            let rows = self.functions().into_iter().take(functions);
            lines.extend(rows.map(|row| format!("{} {}  {}", cell(row.own_gas), cell(row.total_gas), row.name)));
        }
        lines.join("\n")
    }

    /// A line for each call stack, in the folded format that speedscope and other viewers read.
    pub fn folded(&self) -> String {
        let line = |(stack, gas): (&Vec<String>, _)| {
            let frames: Vec<_> = stack.iter().map(|name| name.replace(';', ",")).collect();
            format!("{} {gas}\n", frames.join(";"))
        };
        self.stacks.iter().map(line).collect()
    }
}
