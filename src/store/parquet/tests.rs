use std::fs::File;
use std::io;
use std::path::Path;

use super::*;
use crate::table::Column;

fn fields() -> Vec<Field> {
    let plain = ["point", "reference", "axis", "run", "simulated", "started"];
    let mut fields = vec![Field::new("delay", Unit::Second)];
    fields.extend(plain.map(|name| Field::new(name, Unit::None)));
    fields
}

fn group(rows: usize) -> Vec<Values> {
    vec![
        Values::Float([1.5e-6, f64::NAN, 3e-6][..rows].to_vec()),
        Values::Int([0, 1, 2][..rows].to_vec()),
        Values::OptionalInt([None, Some(1), None][..rows].to_vec()),
        Values::Text(["X90", "", "X90"][..rows].iter().map(|&label| label.into()).collect()),
        Values::Repeated("id".into(), rows),
        Values::Bool([true, false, true][..rows].to_vec()),
        Values::Time([0, 1_000_000, 60_000_000][..rows].to_vec()),
    ]
}

fn write(path: &Path, groups: &[usize]) {
    let mut writer = Writer::create(path, fields()).unwrap();
    groups.iter().for_each(|&rows| writer.write(group(rows)).unwrap());
    assert!(!path.exists(), "an unfinished file has no name yet");
    writer.finish().unwrap();
}

fn read(path: &Path) -> io::Result<Vec<Vec<Column>>> {
    let mut reader = Reader::open(path)?;
    let fields = reader.fields().to_vec();
    reader.groups(&fields.iter().map(|field| field.name.as_str()).collect::<Vec<_>>()).collect()
}

#[test]
fn every_type_reads_back_with_its_unit_and_gaps() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("data.parquet");
    write(&path, &[3, 0, 1]);
    let reader = Reader::open(&path).unwrap();
    assert_eq!((reader.fields(), reader.rows()), (&fields()[..], 4));
    let groups = read(&path).unwrap();
    let shown: Vec<String> = groups[0].iter().map(|column| format!("{column:?}")).collect();
    let expected = [
        "Numbers { unit: Second, values: [1.5e-6, NaN, 3e-6] }",
        "Numbers { unit: None, values: [0.0, 1.0, 2.0] }",
        "Numbers { unit: None, values: [NaN, 1.0, NaN] }",
        r#"Text(["X90", "", "X90"])"#,
        r#"Text(["id", "id", "id"])"#,
        "Numbers { unit: None, values: [1.0, 0.0, 1.0] }",
        r#"Text(["1970-01-01T00:00:00Z", "1970-01-01T00:00:01Z", "1970-01-01T00:01:00Z"])"#,
    ];
    assert_eq!(shown, expected);
    let (Column::Text(first), Column::Text(second)) = (&groups[0][3], &groups[1][3]) else { panic!() };
    assert!(Arc::ptr_eq(&first[0], &second[0]));
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn a_file_without_rows_keeps_its_columns_and_has_ordinary_permissions() {
    let folder = tempfile::tempdir().unwrap();
    let (path, ordinary) = (folder.path().join("data.parquet"), folder.path().join("ordinary"));
    write(&path, &[0]);
    let reader = Reader::open(&path).unwrap();
    assert_eq!((reader.fields(), reader.rows()), (&fields()[..], 0));
    let permissions = File::create(ordinary).unwrap().metadata().unwrap().permissions();
    assert_eq!(path.metadata().unwrap().permissions(), permissions);
}

#[test]
fn a_group_of_another_shape_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let mut writer = Writer::create(folder.path().join("data.parquet"), fields()).unwrap();
    writer.write(group(3)).unwrap();
    for odd in [Values::Int(vec![1, 2, 3]), Values::Float(vec![1.0])] {
        let mut columns = group(3);
        columns[0] = odd;
        assert!(writer.write(columns).is_err());
    }
}

#[test]
fn damage_anywhere_is_an_error_or_a_table_of_the_right_shape() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("data.parquet");
    write(&path, &[3]);
    let whole = std::fs::read(&path).unwrap();
    for at in (0..whole.len()).step_by(3) {
        let mut bytes = whole.clone();
        bytes[at] ^= [0xff, 0x01, 0x40][at / 3 % 3];
        std::fs::write(&path, bytes).unwrap();
        assert!(read(&path).unwrap_or_default().iter().flatten().all(|column| column.len() == 3));
    }
    std::fs::write(&path, &whole[..whole.len() - 9]).unwrap();
    assert!(read(&path).unwrap_err().to_string().contains("not a readable Parquet file"));
}
