//! Every key takes effect, or says that it does not.
