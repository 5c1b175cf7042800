//! The native part of the Python module. The package beside it checks and shapes the arrays, which are flat here.

mod calls;
mod function;
mod imports;
mod mesh;
mod optimize;
mod quick;
mod rows;
mod solid;
mod solution;
mod solver;
mod surface;
mod work;

// Calls at one point use arrays in place, and rely on the GIL to keep other threads from them.
#[pyo3::pymodule(gil_used = true)]
mod _native {
    #[pymodule_export]
    use crate::calls::{FormulaCalls, FunctionCalls};
    #[pymodule_export]
    use crate::function::{Formula, Function, Integrand, Trace};
    #[pymodule_export]
    use crate::imports::Imports;
    #[pymodule_export]
    use crate::mesh::{Canvas, Mesh, Style};
    #[pymodule_export]
    use crate::optimize::SearchSpace;
    #[pymodule_export]
    use crate::solid::Solid;
    #[pymodule_export]
    use crate::solution::{Solution, Values};
    #[pymodule_export]
    use crate::solver::{Job, Scene, Solver};
    #[pymodule_export]
    use crate::surface::Surface;
    #[pymodule_export]
    use crate::work::call_in_default_float_mode;
    #[pymodule_export]
    const VERSION: &str = isowalk::VERSION;
}
