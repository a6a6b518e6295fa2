//! The source tree against `docs/architecture.md`.

use std::path::Path;

use crate::lab::shipped;

fn sources(path: &Path) -> String {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => std::fs::read_to_string(path.with_extension("rs")).unwrap_or_default(),
    }
}

#[test]
fn each_module_is_in_the_table_and_uses_only_those_above_it() {
    let page = std::fs::read_to_string(shipped("docs/architecture.md")).unwrap();
    let first_cells = page.lines().filter_map(|line| line.strip_prefix("| `")?.split(" |").next()).skip(1);
    let order: Vec<&str> =
        first_cells.flat_map(|cell| cell.split(", ")).map(|name| name.trim_matches('`')).collect();
    for entry in std::fs::read_dir(shipped("src")).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        if ["lib", "main"].contains(&name) {
            continue;
        }
        let place = order
            .iter()
            .position(|listed| *listed == name)
            .unwrap_or_else(|| panic!("{name} is not in the table"));
        for import in sources(&path).split("crate::").skip(1) {
            let path = import.strip_prefix('{').map_or_else(
                || import.split(|c: char| !c.is_alphanumeric()).next(),
                |list| list.split('}').next(),
            );
            let later = path.unwrap().split(", ").find(|used| order[place + 1..].contains(used));
            assert_eq!(later, None, "used by {name}");
        }
    }
}
