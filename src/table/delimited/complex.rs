//! Cells that hold a complex number, as Python, NumPy, MATLAB, Julia and R write one.

use super::cells::{Cells, Written, is_missing};

/// The text of the real and of the imaginary part of `(0.6-0.2j)`, `0.6 - 0.2i` or `0.2j`.
pub(crate) fn parts(cell: &str) -> Option<[String; 2]> {
    let mut inner = cell;
    if let Some((kind, inside)) = cell.strip_suffix(')').and_then(|cell| cell.split_once('(')) {
        // NumPy shows a scalar as `np.complex128(0.6-0.2j)`.
        if !kind.is_empty() && !kind.contains("complex") {
            return None;
        }
        inner = inside.trim();
    }
    let sum = inner.strip_suffix(['j', 'J', 'i']).or_else(|| inner.strip_suffix("im"))?;
    // `numpy.savetxt` can write `0.6+-0.2j`.
    let sum = sum.replace(' ', "").replace("+-", "-");
    let is_operator = |at: &usize| *at > 0 && !sum[..*at].ends_with(['e', 'E']);
    let (real, imaginary) = match sum.match_indices(['+', '-']).map(|(at, _)| at).rfind(is_operator) {
        Some(at) => sum.split_at(at),
        None => ("0", sum.as_str()),
    };
    let is_number = |part: &str| Written::new(part).is_some() || part.len() > 1 && is_missing(part);
    (is_number(real) && is_number(imaginary)).then(|| [real.to_owned(), imaginary.to_owned()])
}

/// Leaves the real parts in a column of complex cells, and returns the imaginary ones unless all are
/// zero, as they are in a sweep that was saved in one array with its complex data.
pub(crate) fn split(column: &mut Cells) -> Option<Cells> {
    column.texts().find_map(parts)?;
    let [mut real, mut imaginary] = [(); 2].map(|()| Cells::Text(String::new(), Vec::new()));
    for cell in column.texts() {
        let [re, im] = parts(cell).unwrap_or_else(|| [cell.to_owned(), "0".to_owned()]);
        real.push(&re);
        imaginary.push(&im);
    }
    *column = real;
    let is_zero = |part: &str| is_missing(part) || part.replace(',', ".").parse() == Ok(0.0);
    if imaginary.texts().all(is_zero) { None } else { Some(imaginary) }
}
