//! YAML text to typed values.
