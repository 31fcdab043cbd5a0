//! The page's HTML. Only numbers, hashes and our own words go in as they are: all else goes through `escape`.

use std::fmt::{self, Display, Formatter};

use super::{Report, chart::Chart};
use crate::{
    failure::Status,
    rollup::Span,
    text::{Hex, count, escape, grouped},
    validate::Verdict,
};

/// A longer run lists its first and last packages.
const MAX_ROWS: usize = 200;
const FUNCTIONS: usize = 15;

pub(super) struct Page<'a> {
    pub(super) verdict: &'a Verdict,
    pub(super) report: &'a Report,
}

/// A part of a whole, as a table cell with a bar.
struct Share(f64);

impl Share {
    fn of(part: u64, whole: u64) -> Self {
        Self(part as f64 / whole.max(1) as f64)
    }
}

impl Display for Share {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (percent, width) = (100.0 * self.0, 100.0 * self.0.min(1.0));
        write!(f, r#"<td class="share"><span class="track"><i style="width:{width:.1}%"></i></span>{percent:.1}%</td>"#)
    }
}

impl Display for Page<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (class, title) = match self.verdict.status {
            Status::Valid => ("valid", "Valid"),
            Status::Invalid => ("invalid", "Invalid"),
            Status::Unusable => ("unusable", "Unusable: no verdict"),
        };
        writeln!(
            f,
            r#"<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>jam-rollup: {class}</title><style>{}</style></head><body class="{class}"><header><h1>{title}</h1>"#,
            include_str!("style.css"),
        )?;
        self.meaning(f)?;
        f.write_str("</header>\n")?;
        self.facts(f)?;
        if !self.verdict.packages.is_empty() {
            self.packages(f)?;
            self.gas(f)?;
            self.timeline(f)?;
            self.sizing(f)?;
        }
        writeln!(f, r#"<p class="note">Written by jam-rollup {}.</p></body></html>"#, env!("CARGO_PKG_VERSION"))
    }
}

impl Page<'_> {
    fn meaning(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if let Some(fault) = &self.verdict.fault {
            let place = fault.block.map(|block| format!(" at block {block}")).unwrap_or_default();
            writeln!(
                f,
                r#"<p class="fault"><b>Fault{place}</b> ({}): {}</p>"#,
                fault.kind.name(),
                escape(&fault.message)
            )?;
        }
        let (Some(blocks), Some((established, open))) = (self.verdict.validated, self.verdict.meaning()) else {
            return writeln!(f, "<p>This run validated no block.</p>");
        };
        let span = Span { first: blocks.first, last: blocks.last };
        writeln!(f, "<p><b>Established</b> for {span}: {established}</p>\n<p><b>Not established:</b> {open}</p>")
    }

    fn facts(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let verdict = self.verdict;
        let (Some(config), Some(mode), Some(availability)) = (&verdict.config, verdict.mode, verdict.availability)
        else {
            return Ok(());
        };
        let checkpoint = config.checkpoint;
        let mut rows = vec![
            ("Rollup", format!("<code>{}</code>", Hex(config.id()))),
            (
                "Configuration",
                format!(
                    "chain {}, {mode} mode, availability {availability}, window {}",
                    config.chain_id, config.window
                ),
            ),
            ("Checkpoint", format!("block {}, trusted, <code>{}</code>", checkpoint.number, Hex(checkpoint.hash))),
        ];
        if let Some(blocks) = verdict.validated {
            rows.push(("Last block", format!("{}, <code>{}</code>", blocks.last, blocks.block_hash)));
            rows.push(("Its state root", format!("<code>{}</code>", blocks.state_root)));
            rows.push(("EVM gas", grouped(verdict.evm_gas)));
        }
        if let Some(head) = verdict.l1_head {
            rows.push(("L1 head", format!("block {}, <code>{}</code>", head.number, Hex(head.hash))));
        }
        if verdict.accounts > 0 {
            rows.push(("Proved", format!("{}, {}", count(verdict.accounts, "account"), count(verdict.slots, "slot"))));
        }
        rows.extend(verdict.available.map(|span| ("Available", span.to_string())));
        f.write_str("<dl>")?;
        rows.iter().try_for_each(|(name, value)| writeln!(f, "<dt>{name}</dt><dd>{value}</dd>"))?;
        f.write_str("</dl>\n")
    }

    fn packages(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (limits, packages) = (&self.report.parameters, &self.verdict.packages);
        writeln!(
            f,
            r#"<h2>Packages</h2><p class="note">A core takes one package a slot: {} refine gas and {} bytes. Its report may
take {} accumulate gas.</p><div class="scroll"><table id="packages"><tr><th>Blocks</th><th>Refine gas</th><th></th>
<th>Bundle bytes</th><th></th><th>Accumulate gas</th></tr>"#,
            grouped(limits.max_refine_gas),
            grouped(limits.max_input.into()),
            grouped(limits.max_accumulate_gas),
        )?;
        let hidden = MAX_ROWS / 2..packages.len().saturating_sub(MAX_ROWS / 2);
        let fault = self.verdict.fault.as_ref().and_then(|fault| fault.block);
        for (index, package) in packages.iter().enumerate() {
            if hidden.contains(&index) {
                if index == hidden.start {
                    writeln!(f, r#"<tr><td colspan="6">{} more</td></tr>"#, count(hidden.len() as u64, "package"))?;
                }
                continue;
            }
            let fault = fault.filter(|block| (package.first..=package.last).contains(block));
            writeln!(
                f,
                "<tr{}><td>{} to {}{}</td><td>{}</td>{}<td>{}</td>{}<td>{}</td></tr>",
                if fault.is_some() { r#" class="faulty""# } else { "" },
                package.first,
                package.last,
                fault.map(|block| format!("<br>fault at {block}")).unwrap_or_default(),
                grouped(package.refine_gas),
                Share::of(package.refine_gas, limits.max_refine_gas),
                grouped(package.bundle_bytes.into()),
                Share::of(package.bundle_bytes.into(), limits.max_input.into()),
                package.accumulate_gas.map_or("shared".into(), grouped),
            )?;
        }
        f.write_str("</table></div>\n")
    }

    fn gas(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let profile = &self.report.profile;
        f.write_str("<h2>Where the gas went</h2>")?;
        if profile.packages() == 0 {
            return writeln!(f, r#"<p class="note">Only packages on the embedded chain are profiled.</p>"#);
        }
        let sampled = count(profile.packages() as u64, "package");
        let first = if profile.packages() < self.verdict.packages.len() { "the first " } else { "" };
        writeln!(
            f,
            r#"<p class="note">Refine gas of {first}{sampled}, by sampling.</p><table id="gas" class="wide">"#
        )?;
        for (group, gas) in profile.groups() {
            writeln!(f, "<tr><td>{group}</td><td>{}</td>{}</tr>", grouped(gas), Share::of(gas, profile.gas()))?;
        }
        f.write_str("</table><details><summary>The most expensive functions</summary><table>")?;
        for function in profile.functions().iter().take(FUNCTIONS) {
            let (name, share) = (escape(&function.name), Share::of(function.own_gas, profile.gas()));
            writeln!(f, "<tr><td><code>{name}</code></td><td>{}</td>{share}</tr>", grouped(function.own_gas))?;
        }
        f.write_str("</table></details>\n")
    }

    fn timeline(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            r#"<h2>The window over JAM's slots</h2><p class="note">The newest <b class="validated">validated</b> block,
the newest that is also <b class="available">available</b>, and the <b class="oldest">oldest</b> that is held.</p>{}"#,
            Chart(&self.verdict.timeline),
        )
    }

    fn sizing(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("<h2>What this chain would need</h2>")?;
        let sizing = self.verdict.config.as_ref().and_then(|it| self.report.load.sizing(it, &self.report.parameters));
        let Some(sizing) = sizing else {
            return writeln!(f, r#"<p class="note">Too few blocks were validated to tell the chain's pace.</p>"#);
        };
        let cores = sizing.cores.iter().map(|limit| limit.1).fold(0.0, f64::max).ceil().max(1.0);
        writeln!(
            f,
            r#"<p><b>{}</b> and a storage deposit of about <b>{}</b>, if it goes on as in this run, with a block every {:.2} s.
The shares are of one core.</p><table id="cores" class="wide">"#,
            count(cores as u64, "core"),
            grouped(sizing.held.saturating_add(sizing.leaving)),
            sizing.block_seconds,
        )?;
        for (limit, share) in sizing.cores {
            writeln!(f, "<tr><td>By {limit}</td>{}</tr>", Share(share))?;
        }
        writeln!(
            f,
            r#"</table><p class="note">Of the deposit, {} is for the window and the code cache, and {} for blocks that have
left the window and that JAM has yet to remove. Availability <code>segments</code> needs none for data.</p>"#,
            grouped(sizing.held),
            grouped(sizing.leaving),
        )
    }
}
