//! Imports point one way.

use std::{collections::BTreeSet, fs, path::Path};

/// Each module may use those in later groups.
const LAYERS: [&[&str]; 12] = [
    &["cli"],
    &["sidecar"],
    &["local"],
    &["lambda"],
    &["web", "import"],
    &["view"],
    &["oauth", "signin", "manage"],
    &["access"],
    &["context"],
    &["fetch", "policy", "store"],
    &["model"],
    &["guard"],
];

fn may_use(module: &str) -> BTreeSet<&'static str> {
    let place = |name: &str| LAYERS.iter().position(|layer| layer.contains(&name)).unwrap();
    match module {
        "sample_api" => ["guard"].into(),
        _ => {
            let sample_api = (place(module) <= place("lambda")).then_some("sample_api");
            LAYERS[place(module) + 1..].concat().into_iter().chain(sample_api).collect()
        }
    }
}

/// The first segment of each path that starts at the crate's root, also within braces.
fn roots(source: &str) -> BTreeSet<String> {
    let word =
        |text: &str| text.trim_start().chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect::<String>();
    let mut roots = BTreeSet::new();
    for rest in source.split("crate::").skip(1) {
        roots.insert(word(rest));
        let mut depth = 0;
        for (index, c) in rest.char_indices().take_while(|_| rest.starts_with('{')) {
            depth += i32::from(c == '{') - i32::from(c == '}');
            match (depth, c) {
                (0, _) => break,
                (1, '{' | ',') => drop(roots.insert(word(&rest[index + 1..]))),
                _ => {}
            }
        }
    }
    roots.remove("");
    roots
}

fn source_of(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| source_of(&entry.unwrap().path())).collect(),
        Err(_) => fs::read_to_string(path).unwrap_or_default(),
    }
}

#[test]
fn each_module_uses_only_those_below_it() {
    assert_eq!(
        roots("use crate::{a::{x, y}, b};\nfn f() { crate::c::g(d, e) }"),
        ["a", "b", "c"].map(String::from).into()
    );
    let folders = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/src")).unwrap().map(|entry| entry.unwrap().path());
    for folder in folders.filter(|path| path.is_dir() && !path.ends_with("bin")) {
        let module = folder.file_name().unwrap().to_str().unwrap();
        let allowed = may_use(module);
        let wrong: Vec<_> = roots(&source_of(&folder))
            .into_iter()
            .filter(|root| root != module && !allowed.contains(&**root))
            .collect();
        assert_eq!(wrong, [""; 0], "{module} must not use these");
    }
}
