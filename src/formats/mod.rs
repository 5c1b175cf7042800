//! Reading and writing the files of other programs.

pub(crate) mod files;
pub(crate) mod meshes;
pub(crate) mod tables;
pub(crate) mod vtk;
