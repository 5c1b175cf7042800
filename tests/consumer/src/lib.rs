#![cfg(test)]

use isowalk::query::{Search, Surface};
use isowalk::{Backend, Expr, Function, Interval};

#[test]
fn a_dependent_crate_needs_no_cpu_flags() -> isowalk::Result<()> {
    let circle = (Expr::variable("x").hypot(Expr::variable("y")) - 1.0).formula()?;
    let sides = [Interval::new(0.1, 0.7).unwrap(); 2];
    let enclose = |backend| Function::new(&circle, 2, backend)?.interval(&sides);
    assert_eq!(enclose(Backend::Jit)?, enclose(Backend::Interpreter)?);
    let answer = Surface::<2>::new(&circle)?.searcher().closest([3.0, 4.0], Search::default())?;
    assert!((answer.lower - 4.0).abs() < 1e-5);
    Ok(())
}
