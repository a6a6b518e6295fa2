//! The binary formats in which measurement programs keep their data. None is read, so each is named
//! by its content, whatever the file is called, with a way to export it.

/// So many of a file's first bytes tell its format.
pub(super) const HEAD_BYTES: u64 = 1 << 16;

const HDF5: &[u8] = b"\x89HDF\r\n\x1a\n";
/// HDF5's signature may follow a block of the writer's own, of 512 bytes times a power of two.
const HDF5_OFFSETS: [usize; 6] = [0, 512, 1024, 2048, 4096, 8192];

const WITH_SAVETXT: &str = "`numpy.savetxt(\"table.csv\", numpy.column_stack([x, y]), delimiter=\",\", \
                            header=\"X_NAME,Y_NAME\")`";
const WITH_XARRAY: &str = "`xarray.open_dataset(FILE).to_dataframe().to_csv(\"table.csv\")`";

/// Why a file that starts with these bytes cannot be read, if it is in such a format.
pub(super) fn refusal(head: &[u8]) -> Option<String> {
    let starts = |signatures: &[&[u8]]| signatures.iter().any(|signature| head.starts_with(signature));
    let holds = |text: &[u8]| head.windows(text.len()).any(|window| window == text);
    let is_hdf5 = HDF5_OFFSETS.iter().any(|&at| head.get(at..).is_some_and(|rest| rest.starts_with(HDF5)));
    let opened_with = |reader: &str| format!("`{reader}` and then {WITH_SAVETXT}");
    let (format, export) = if starts(&[b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"]) || is_matlab_4(head) {
        ("a MATLAB file", "`load` and then `writetable(table(x(:), y(:)), \"table.csv\")`".to_owned())
    } else if is_hdf5 && (holds(b"_NCProperties") || holds(b"_Netcdf4")) {
        ("a NetCDF 4 (HDF5) file", WITH_XARRAY.to_owned())
    } else if is_hdf5 {
        ("an HDF5 file", opened_with("h5py.File"))
    } else if starts(&[b"CDF\x01", b"CDF\x02", b"CDF\x05"]) {
        ("a NetCDF 3 file", WITH_XARRAY.to_owned())
    } else if first_in_zip(head).is_some_and(|name| name.ends_with(b".npy")) {
        ("a NumPy archive (npz)", opened_with("numpy.load"))
    } else if starts(&[b"\x93NUMPY"]) {
        ("a NumPy array (npy)", opened_with("numpy.load"))
    } else if starts(&[b"SQLite format 3\0"]) {
        ("an SQLite database", "QCoDeS's `dataset.to_pandas_dataframe().to_csv(\"table.csv\")`".to_owned())
    } else if starts(&[b"ARROW1\0\0", b"FEA1\0\0"]) {
        ("an Arrow (Feather) file", "`polars.read_ipc(FILE).write_parquet(\"table.parquet\")`".to_owned())
    } else if is_pickle(head) {
        ("a Python pickle", opened_with("pickle.load"))
    } else {
        return None;
    };
    Some(format!(
        "this is {format}, which runner does not read; export the sweep to CSV or Parquet, for example with {export}"
    ))
}

/// The name of a zip archive's first member.
fn first_in_zip(head: &[u8]) -> Option<&[u8]> {
    let header = head.strip_prefix(b"PK\x03\x04")?;
    let length = u16::from_le_bytes([*header.get(22)?, *header.get(23)?]);
    header.get(26..26 + usize::from(length))
}

/// From protocol 2 on, a pickle starts with its number. The older ones start with a dictionary, a
/// list, or the function that rebuilds an object.
fn is_pickle(head: &[u8]) -> bool {
    let old: [&[u8]; 7] = [b"(dp0\n", b"(lp0\n", b"}q\0", b"]q\0", b"cnumpy.", b"ccopy_reg\n", b"cpandas."];
    matches!(head, [0x80, 2..=5, ..]) || old.iter().any(|start| head.starts_with(start))
}

/// Version 4 has no signature. It starts with five integers: the type, which is 0 for doubles, the
/// rows, the columns, whether the matrix is complex, and the length of the name that follows.
fn is_matlab_4(head: &[u8]) -> bool {
    matches!(head, [0, 0, 0, 0, _, _, _, _, _, _, _, _, 0 | 1, 0, 0, 0, 2..=64, 0, 0, 0, first, ..]
        if first.is_ascii_alphabetic())
}
