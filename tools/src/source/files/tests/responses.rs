//! Files of many items, and bare witnesses and proofs.

use jam_rollup_fixtures::{File, PROOFS, WITNESSES};

use super::*;

fn json(file: &File) -> Value {
    serde_json::from_str(&read_text(file.bytes).unwrap()).unwrap()
}

fn response(result: &Value) -> Value {
    json!({"jsonrpc": "2.0", "id": 1, "result": result})
}

/// The demo's block `number`, with its body and nothing else.
fn block(number: usize) -> Value {
    let file = json(&WITNESSES[number - 1]);
    json!({"header": file["header"], "transactions": file["transactions"], "proofs": []})
}

fn witness(number: usize) -> Value {
    json(&WITNESSES[number - 1])["witness"].take()
}

fn proofs(number: usize) -> Vec<Value> {
    json(&PROOFS[number - 1])["proofs"].as_array().unwrap().clone()
}

fn lines(items: &[Value]) -> String {
    items.iter().map(|item| format!("{item}\n")).collect()
}

fn open(text: impl AsRef<[u8]>) -> Files {
    memory(&[("all", text.as_ref())]).unwrap()
}

/// Every block, without what depends on names and order.
fn contents(files: &Files) -> Vec<RollupBlock> {
    let load = |number| {
        let mut block = RollupBlock { origin: String::new(), ..files.index.load(number, &BODY).unwrap() };
        block.proofs.sort_by_key(|proof| proof.address);
        block
    };
    files.range.clone().map(load).collect()
}

#[test]
fn responses_in_any_order_and_any_container_give_the_same_blocks() {
    let wrapped: Vec<_> = WITNESSES[..4].iter().chain(&PROOFS[..4]).map(|file| (file.name, file.bytes)).collect();
    let expected = contents(&memory(&wrapped).unwrap());
    let mut items: Vec<_> = (1..=4).flat_map(|n| [vec![block(n), witness(n)], proofs(n)].concat()).collect();
    items.shuffle(&mut rand_chacha::ChaCha8Rng::seed_from_u64(1));
    let batch: Vec<_> = items.iter().map(response).collect();
    for text in [
        lines(&items),
        lines(&batch).replace('\n', "\r\n\r\n"),
        items.iter().map(|item| format!("\u{feff}{item:#}")).collect(),
        items.iter().map(|item| json!({"request": {}, "response": response(item)}).to_string()).collect(),
        format!("{:#}", json!(items)),
        json!(batch).to_string(),
        batch.chunks(5).map(|batch| format!("{}\n", json!(batch))).collect(),
    ] {
        let files = open(&text);
        assert!(contents(&files) == expected && files.notices.is_empty(), "{}", &text[..200]);
        assert!(block_on(files.capabilities(1..=4)).unwrap().execute);
    }
    let texts: Vec<_> = batch.iter().map(Value::to_string).collect();
    let misnamed: Vec<_> = texts.iter().map(|text| ("2.json", text.as_bytes())).collect();
    assert!(contents(&memory(&misnamed).unwrap()) == expected);
}

#[test]
fn a_witness_without_headers_joins_through_the_parent_block() {
    let mut headerless = witness(3);
    headerless["headers"] = Value::Null;
    let files = open(lines(&[headerless.clone(), block(2), block(3), block(4)]));
    let [parent, child, _] = &contents(&files)[..] else { panic!("three blocks were given") };
    assert!(parent.witness.is_none() && child.witness.is_some());
    assert_eq!(child.parent_header.as_ref(), Some(&parent.header));
    assert!(files.unused_input(&(2..=4), 1)[0].starts_with("Block 2 has no witness"));
    assert!(walk(&open(lines(&[headerless, block(3)]))).1.unwrap().to_string().contains("has no headers"));
}

#[test]
fn what_joins_no_block_is_an_error_and_never_weakens_the_mode() {
    for (stray, cause, execute) in
        [(witness(5), "the witness is for block 5", true), (proofs(5).remove(0), "the proof of account", false)]
    {
        let files = open(lines(&[block(1), stray]));
        let (numbers, error) = walk(&files);
        let error = error.unwrap();
        assert_eq!((numbers, error.kind), (vec![1], ErrorKind::Gap));
        assert!(error.to_string().starts_with(&format!("all (item 2, line 2): {cause}")), "{error}");
        assert_eq!(files.notices, [format!("Not used: {error}")]);
        assert_eq!(block_on(files.capabilities(1..=1)).unwrap().execute, execute);
    }
}

#[test]
fn a_failed_item_is_named_and_costs_no_earlier_block() {
    let failed = json!({"jsonrpc": "2.0", "id": 3, "error": {"code": -32000, "message": "rate limit"}});
    for (item, cause) in
        [(failed, "request 3 is an error"), (response(&Value::Null), "is null"), (Value::Null, "is null")]
    {
        for (last, block_of_error) in [(block(4), Some(3)), (block(2), None)] {
            let files = open(json!([block(1), item, block(2), witness(1), last]).to_string());
            let (numbers, error) = walk(&files);
            let error = error.unwrap();
            assert_eq!((numbers, error.block), (vec![1, 2], block_of_error));
            assert!(
                error.to_string().starts_with("all (item 2, line 1)") && error.to_string().contains(cause),
                "{error}"
            );
            assert!(block_on(files.capabilities(1..=2)).unwrap().execute);
        }
    }
    let files = open(lines(&[response(&"0xa".into()), block(1), json!({"note": 1})]));
    assert_eq!(walk(&files), (vec![1], None));
    assert!(files.notices[0].ends_with("all (item 1, line 1) and 1 later item"), "{:?}", files.notices);
}

#[test]
fn a_file_that_is_cut_keeps_the_blocks_before_the_cut() {
    let items: Vec<_> = (1..=3).map(|number| json(&WITNESSES[number - 1])).collect();
    let (text, array) = (lines(&items).into_bytes(), json!(items).to_string().into_bytes());
    for whole in [gzip(&text), text, array] {
        let (numbers, error) = walk(&open(&whole[..whole.len() - 30]));
        let error = error.unwrap();
        assert_eq!((numbers, error.block), (vec![1, 2], Some(3)));
        assert!(error.to_string().contains("truncated"), "{error}");
    }
}

#[test]
fn a_damaged_line_is_blamed_for_the_blocks_that_it_hides() {
    let damaged = block(4).to_string().replace("\"proofs\":", "\"proofs\"");
    let files = open(format!("{}{damaged}\n{}", lines(&[block(1), block(3)]), lines(&[block(2), block(5)])));
    let (numbers, error) = walk(&files);
    let error = error.unwrap().to_string();
    assert_eq!((numbers, &files.range), (vec![1], &(1..=4)));
    assert!(error.starts_with("all (item 3, line 3): block 2") && error.ends_with("was not read"), "{error}");
}

#[test]
fn input_that_a_run_leaves_out_is_named() {
    let files =
        memory(&[("a", &tiny(1, 1, 0)), ("b", &tiny(2, 1, 0)), ("c", &tiny(3, 1, 0)), ("4.json", b"{")]).unwrap();
    assert!(files.unused_input(&(1..=4), 0).is_empty());
    let notices = files.unused_input(&(1..=2), 1);
    assert_eq!(notices[0], "Not used (outside the range of blocks): c");
    assert!(notices[1].ends_with("already has): a"), "{notices:?}");
    assert!(files.notices[0].starts_with("Not used: 4.json: block 4"));
}

#[test]
fn a_file_of_many_items_is_unpacked_once_however_little_memory_there_is() {
    let folder = tempfile::tempdir().unwrap();
    let text = |first: u64| (first..=300).step_by(3).flat_map(|number| tiny(number, 1, 0)).collect::<Vec<u8>>();
    let paths = [gzip(&text(1)), [b"\xef\xbb\xbf", &text(2)[..]].concat(), text(3)].map(|bytes| {
        let path = folder.path().join(bytes[0].to_string());
        fs::write(&path, bytes).unwrap();
        path
    });
    let inputs = paths.iter().map(|path| Input::named(path)).collect();
    let files = Files::new(inputs, Skipped::default(), &Store::with_memory(0)).unwrap();
    // Only the plain file is read again.
    paths[..2].iter().for_each(|path| fs::remove_file(path).unwrap());
    assert_eq!(walk(&files), ((1..=300).collect(), None));
    fs::write(&paths[2], "").unwrap();
    assert!(walk(&files).1.unwrap().to_string().contains("block 3: the file changed"));
}
