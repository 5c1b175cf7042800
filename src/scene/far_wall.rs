//! The wall that closes an open domain far away.

use super::model::{Condition, Entry, Field, Scene, Side};
use crate::base::Result;
use crate::interval::region::Region;
use crate::lang::{AXES, Expr, NORMAL};

impl Scene {
    /// The scene with a last entry on the faces of a box, across which `u` has the flux of `infinity`.
    ///
    /// If the difference of the two `decays`, the wall also absorbs the flux that it would have if it fell off as `1/r`.
    /// That is exact for a point charge at the centre, so the wall's error is of a higher order in its distance.
    pub(crate) fn with_far_wall<const D: usize>(
        &self,
        infinity: &Field,
        far_box: &Region<D>,
        decays: bool,
    ) -> Result<Self> {
        let offsets: Vec<Expr> =
            (0..D).map(|axis| Expr::variable(AXES[axis]) - far_box.centre()[axis]).collect();
        let sum = |term: &dyn Fn(usize) -> Expr| (1..D).fold(term(0), |sum, axis| sum + term(axis));
        let normal = |axis: usize| Expr::variable(NORMAL[axis]);
        let beyond = |axis: usize| offsets[axis].abs() - 0.5 * far_box.0[axis].width();
        let surface = (1..D).fold(beyond(0), |surface, axis| surface.max(beyond(axis)));

        let conductivity =
            self.conductivity.as_ref().map_or(Expr::from(1.0), |field| field.formula.clone().into());
        let slope = sum(&|axis| normal(axis) * Expr::from(infinity.formula.derivative(AXES[axis])));
        let decay = sum(&|axis| normal(axis) * &offsets[axis]) / sum(&|axis| &offsets[axis] * &offsets[axis]);
        let mu = &conductivity * if decays { decay } else { Expr::from(0.0) };
        let value = conductivity * slope + &mu * Expr::from(infinity.formula.clone());

        let field = |expr: Expr| Ok(Field { formula: expr.formula()?, text: infinity.text.clone() });
        let mut closed = self.clone();
        closed.entries.push(Entry {
            name: "infinity".into(),
            surface: field(surface)?,
            side: Side::Inside,
            condition: if decays { Condition::Robin } else { Condition::Neumann },
            value: field(value)?,
            mu: Some(field(mu)?),
            selector: None,
        });
        Ok(closed)
    }
}
