//! The names of a program's functions, for the profiler. A JAM program has no room for them.

use std::{collections::HashMap, fmt::Write};

use anyhow::{Result, anyhow};
use object::{Object, ObjectSymbol, SymbolKind};
use polkavm::{ProgramBlob, ProgramCounter, program::ProgramParseError};

use crate::Linked;

const UNKNOWN: &str = "?";

/// A line with the format's version and the program's code hash, then a line for each run of code that belongs to one
/// function: its size in bytes and the function's name. Sizes, unlike offsets, mostly survive a rebuild.
pub fn symbol_file(linked: &Linked, elf: &[u8]) -> Result<String> {
    let program = ProgramBlob::parse(linked.symbols[..].into()).map_err(|error| anyhow!("{error}"))?;
    let names = Names::new(elf)?;
    let mut runs: Vec<(u32, String)> = Vec::new();
    let mut at = 0;
    while (at as usize) < program.code().len() {
        let regions = regions(&program, at, &names).map_err(|error| anyhow!("{error}"))?;
        for (end, name) in if regions.is_empty() { vec![(at + 1, UNKNOWN.into())] } else { regions } {
            match runs.last_mut() {
                Some(last) if last.1 == name => last.0 += end - at,
                _ => runs.push((end - at, name)),
            }
            at = end;
        }
    }
    let hash = blake2b_simd::Params::new().hash_length(32).hash(&linked.jam).to_hex();
    let mut file = format!("symbols 1 {hash}\n");
    for (size, name) in runs {
        writeln!(file, "{size} {name}")?;
    }
    Ok(file)
}

/// Where each of the next regions ends, and its function.
fn regions(program: &ProgramBlob, at: u32, names: &Names) -> Result<Vec<(u32, String)>, ProgramParseError> {
    let mut regions = Vec::new();
    let Some(mut lines) = program.get_debug_line_program_at(ProgramCounter(at))? else { return Ok(regions) };
    while let Some(region) = lines.run()? {
        let name = match region.frames().next() {
            Some(frame) => names.find(frame.namespace()?, frame.function_name_without_namespace()?),
            None => UNKNOWN.into(),
        };
        regions.extend(Some((region.instruction_range().end.0, name)).filter(|(end, _)| *end > at));
    }
    Ok(regions)
}

/// The ELF file's functions, by the length of their names.
///
/// The linker cuts each name in two where it expects `::`. In a name of Rust's v0 mangling it misses, and the two
/// characters that it drops can be found only here.
struct Names(HashMap<usize, Vec<(String, String)>>);

impl Names {
    fn new(elf: &[u8]) -> Result<Self> {
        let mut names = HashMap::<_, Vec<_>>::new();
        for symbol in object::File::parse(elf)?.symbols().filter(|symbol| symbol.kind() == SymbolKind::Text) {
            let name = rustc_demangle::demangle(symbol.name()?);
            let full = name.to_string();
            names.entry(full.len()).or_default().push((full, shorten(&format!("{name:#}"))));
        }
        Ok(Self(names))
    }

    fn find(&self, start: Option<&str>, end: Option<&str>) -> String {
        let (start, end) = (start.unwrap_or_default(), end.unwrap_or(UNKNOWN));
        let len = if start.is_empty() { end.len() } else { start.len() + 2 + end.len() };
        let found = self.0.get(&len).into_iter().flatten().find(|it| it.0.starts_with(start) && it.0.ends_with(end));
        found.map_or_else(|| shorten(end), |(_, short)| short.clone())
    }
}

/// A path without generic arguments, in which a type stands for its implementation of a trait.
fn shorten(name: &str) -> String {
    let name = name.replace("->", "");
    let (mut short, mut rest) = (String::new(), &name[..]);
    while let Some((before, after)) = rest.split_once('<') {
        let (mut depth, mut end, mut cast) = (1, after.len(), None);
        for (index, character) in after.char_indices() {
            depth += i32::from(character == '<') - i32::from(character == '>');
            if depth == 0 {
                end = index;
                break;
            }
            cast = cast.or((depth == 1 && after[index..].starts_with(" as ")).then_some(index));
        }
        short += before.trim_end_matches("::");
        if short.trim_start_matches('&').trim_start_matches("mut ").is_empty() {
            short = shorten(&after[..cast.unwrap_or(end)]);
        }
        rest = after.get(end + 1..).unwrap_or_default();
    }
    (short + rest).trim_start_matches('&').trim_start_matches("mut ").into()
}

#[cfg(test)]
mod tests {
    use super::shorten;

    #[test]
    fn names_lose_their_generics_and_traits() {
        for (name, short) in [
            ("memcpy", "memcpy"),
            ("a::add::<b::C<u8>, fn() -> u8>", "a::add"),
            ("<a::Store<b::Jam>>::get::<c::D>::{closure#0}", "a::Store::get::{closure#0}"),
            ("<&mut a::B<<c::D as e::F>::G> as h::I<u8>>::next", "a::B::next"),
            ("alloc::raw_vec::RawVec<T,A>::grow_one", "alloc::raw_vec::RawVec::grow_one"),
        ] {
            assert_eq!(shorten(name), short);
        }
    }
}
