//! Rewrites that make a program faster and leave its output and its errors as they were.

mod batch;
mod fields;
mod flow;
mod fold;
mod fuse;
mod narrow;
mod plan;
mod prune;
#[cfg(test)]
mod tests;

use super::{Program, Scout};

/// Folding and pruning feed each other; after a few rounds little is left to find.
const ROUNDS: usize = 4;

pub fn run(program: &mut Program, optimise: bool) {
    if optimise {
        prune::dead_code(program);
        fuse::moves(program);
        narrow::dynamic_registers(program);
        for _ in 0..ROUNDS {
            let before = program.code.len();
            fold::constants(program);
            prune::dead_code(program);
            if program.code.len() == before {
                break;
            }
        }
        fuse::copies(program);
        fields::gather(program);
        fuse::lone_appends(program);
        fuse::spelt_numbers(program);
        fuse::copies(program);
        fuse::moves(program);
    }
    plan::choose(program);
    if optimise {
        fuse::gaps(program);
        fuse::appends(program);
        fuse::constant_tests(program);
        fields::look_ahead(program);
        fuse::loop_ends(program);
        let watched = program.scout.as_deref().map(Scout::watched).unwrap_or_default();
        batch::choose(program, &watched);
        if let Some(scout) = &mut program.scout {
            prune::needless_jumps(&mut scout.program);
            fields::look_ahead(&mut scout.program);
            fuse::loop_ends(&mut scout.program);
            batch::choose(&mut scout.program, &watched);
        }
    }
}
