//! Decays and fringes whose shape is not the plain one.
