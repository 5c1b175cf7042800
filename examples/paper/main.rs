//! The paper's experiments, and two of convergence: `cargo run --release --example paper [FOLDER]`.
//!
//! It prints what it measures, and leaves pictures in the folder. `docs/validation.md` explains them.

mod chart;
mod geometry;
mod solving;

use std::error::Error;
use std::path::{Path, PathBuf};

use chart::Chart;
use geometry::{BLOB_2D, BLOB_3D, FROM_2D, FROM_3D, MU};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// Runs the `isowalk` command, whose last argument is a picture in the folder.
fn command(arguments: &[&str], folder: &Path, picture: &str) -> Outcome {
    let path = folder.join(picture).display().to_string();
    let quoted = |word: &&str| if word.contains([' ', '(']) { format!("'{word}'") } else { word.to_string() };
    println!("$ isowalk {} {path}", arguments.iter().map(quoted).collect::<Vec<_>>().join(" "));
    Ok(isowalk::cli::run([&["isowalk"], arguments, &[&path]].concat())?)
}

/// A point as the command takes it.
fn written(point: &[f64]) -> String {
    point.iter().map(f64::to_string).collect::<Vec<_>>().join(",")
}

fn silhouette(folder: &Path) -> Outcome {
    println!("\n# The closest silhouette");
    command(
        &["query", "silhouette", BLOB_2D, "--at", &written(&FROM_2D), "--plot"],
        folder,
        "silhouette.png",
    )?;
    let geometry::Silhouette { radius, cosine, least_inside } = geometry::silhouette()?;
    println!("radius {radius:.6}, where cos θ = {cosine:.1e}; nearer than that, cos θ ≥ {least_inside:.1e}");
    Ok(())
}

fn robin_radius<const D: usize>(blob: &str, from: [f64; D], folder: &Path) -> Outcome {
    println!("\n# The Robin radius in {D}D");
    let arguments = ["query", "robin", blob, "--at", &written(&from), "--mu", MU, "--plot"];
    command(&arguments, folder, &format!("robin-{D}d.png"))?;
    let mut chart =
        Chart::new(&format!("Reflectance on the wall, in {D}D"), ["share of samples", "reflectance"]);
    for (name, stretch) in [("at the radius", 1.0), ("5% beyond", 1.05)] {
        let geometry::Reflectances { radius, values } = geometry::reflectances(blob, from, stretch)?;
        println!("{name}, {radius:.6}: reflectance from {:.4} to {:.4}", values[0], values[values.len() - 1]);
        chart.add(
            name,
            (0..).zip(&values).map(|(rank, &value)| [f64::from(rank) / values.len() as f64, value]),
        );
    }
    chart.save(&folder.join(format!("reflectance-{D}d.png")))
}

fn growing_mu(folder: &Path) -> Outcome {
    println!("\n# The Robin radius as μ grows");
    let excess = geometry::excess_over_closest()?;
    for [mu, excess] in &excess {
        println!("μ = {mu}: {excess:.3e} beyond the closest point");
    }
    let mut chart = Chart::new("Robin radius less the closest distance", ["log₁₀ μ", "log₁₀ difference"]);
    chart.add("difference", excess.iter().map(|pair| pair.map(f64::log10)));
    chart.save(&folder.join("growing-mu.png"))
}

fn sampling(folder: &Path) -> Outcome {
    println!("\n# Boundary sampling");
    let place = ["query", "sample", BLOB_2D, "--at", &written(&FROM_2D), "--within", "0.6", "--count", "40"];
    command(&[&place[..], &["--json", "--plot"]].concat(), folder, "samples.png")?;
    let geometry::Uniformity { chi_square, bins, area_score } = geometry::uniformity()?;
    println!(
        "on a torus: χ² = {chi_square:.1} in {bins} bins of equal area; the area is off by {area_score:.2} errors"
    );
    Ok(())
}

fn laplace(folder: &Path) -> Outcome {
    println!("\n# Laplace's equation on RBF and SDF boundaries");
    for (name, walks) in solving::SCENES {
        let scene = solving::path(name);
        let count = walks.to_string();
        command(
            &["solve", &scene, "--grid", "128", "--walks", &count, "--guide", "never", "-o"],
            folder,
            &format!("{name}.png"),
        )?;
        let solving::Agreement { points, error, score } = solving::agreement(name, walks, 1000)?;
        println!(
            "with exact data, at {points} points: RMS error {error:.2e} of the range, or {score:.2} standard errors"
        );
    }
    Ok(())
}

fn convergence(folder: &Path) -> Outcome {
    let studies = [
        ("walks", "RMS error", solving::error_by_walks(6)?),
        ("shell", "bias", solving::bias_by_shell(4_000_000)?),
    ];
    for (cause, effect, pairs) in studies {
        println!("\n# The {effect} against the {cause}: slope {:.2}", solving::slope(&pairs));
        for [x, y] in &pairs {
            println!("{cause} {x}: {y:.3e}");
        }
        let axes = [cause, effect].map(|name| format!("log₁₀ {name}"));
        let mut chart = Chart::new(&format!("The {effect} against the {cause}"), [&axes[0], &axes[1]]);
        chart.add(
            &format!("slope {:.2}", solving::slope(&pairs)),
            pairs.iter().map(|pair| pair.map(f64::log10)),
        );
        chart.save(&folder.join(format!("by-{cause}.png")))?;
    }
    Ok(())
}

fn main() -> Outcome {
    let folder = &std::env::args_os().nth(1).map_or("paper".into(), PathBuf::from);
    std::fs::create_dir_all(folder)?;
    silhouette(folder)?;
    robin_radius(BLOB_2D, FROM_2D, folder)?;
    robin_radius(BLOB_3D, FROM_3D, folder)?;
    growing_mu(folder)?;
    sampling(folder)?;
    laplace(folder)?;
    convergence(folder)
}
