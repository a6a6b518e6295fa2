//! What an analysis stage reads and gives, for the checks of a plan.

use crate::analysis::Stage;
use crate::document::{Node, Span, Spanned};
use crate::units::Unit;

/// What a stage reads, as far as planning needs to know.
pub(crate) struct StageInput {
    pub span: Span,
    /// The acquisition, as far as the stage names it.
    pub channel: Option<u32>,
    pub index: Option<u32>,
    /// It is a custom stage, which is handed all of the data.
    pub reads_all: bool,
    /// The sweep variables that it names, and those of them that it takes for mere repeats.
    pub variables: Vec<String>,
    pub repeats: Vec<String>,
    /// The results and products that it gives.
    pub outputs: Vec<String>,
}

impl StageInput {
    /// `written` is the node that `stage` was read from. These keys mean the same in every stage that has them.
    pub(super) fn new(stage: &Spanned<Stage>, written: &Node) -> Self {
        let keys = written.children().next().unwrap_or(written);
        let number = |key| keys.get(key).and_then(|node| node.read::<Option<u32>>().ok()?);
        let repeats = ["pool", "rounds"].into_iter().filter_map(|key| keys.get(key)).flat_map(Node::scalars);
        Self {
            span: stage.span.clone(),
            channel: number("channel"),
            index: number("index"),
            reads_all: matches!(stage.value, Stage::Custom(_)),
            variables: stage.variables().into_iter().map(str::to_owned).collect(),
            repeats: repeats.map(|name| name.as_str().to_owned()).collect(),
            outputs: stage.outputs(&|_| Unit::None).into_iter().map(|(name, _)| name).collect(),
        }
    }
}
