//! Our gas beside kona's, as SVG.

pub(crate) struct Bar {
    pub(crate) label: String,
    pub(crate) ours: u64,
    pub(crate) theirs: u64,
}

const LEFT: usize = 170;
const LONGEST: u64 = 520;
const ROW: usize = 30;
const TOP: usize = 40;
const SERIES: [(&str, &str); 2] = [("kona", "#b4bcc9"), ("jam-rollup", "#2f63c8")];

pub(crate) fn draw(bars: &[Bar]) -> String {
    let most = bars.iter().map(|bar| bar.theirs.max(bar.ours)).max().unwrap_or(1);
    let mut lines = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 760 {}" font-family="sans-serif" font-size="12">"#,
            TOP + ROW * bars.len() + 4
        ),
        r#"<rect width="100%" height="100%" fill="white"/>"#.into(),
        r#"<text x="12" y="22" font-size="14" font-weight="bold">PolkaVM gas for one block, in millions</text>"#.into(),
    ];
    for (index, (name, colour)) in SERIES.iter().enumerate() {
        let x = 560 + 70 * index;
        lines.push(format!(
            r#"<rect x="{x}" y="12" width="11" height="11" fill="{colour}"/><text x="{}" y="22">{name}</text>"#,
            x + 16
        ));
    }
    for (row, bar) in bars.iter().enumerate() {
        let top = TOP + ROW * row;
        lines.push(format!(r#"<text x="{}" y="{}" text-anchor="end">{}</text>"#, LEFT - 8, top + 16, bar.label));
        for (index, gas) in [bar.theirs, bar.ours].into_iter().enumerate() {
            let (y, width, colour) = (top + 12 * index, (gas * LONGEST / most) as usize, SERIES[index].1);
            lines.push(format!(
                r#"<rect x="{LEFT}" y="{y}" width="{width}" height="11" fill="{colour}"/><text x="{}" y="{}" font-size="11">{:.0}</text>"#,
                LEFT + width + 5,
                y + 10,
                gas as f64 / 1e6,
            ));
        }
    }
    lines.join("\n") + "\n</svg>\n"
}
