//! Parts that engineers solve, and traps that a solver can fall into, each with an answer from a textbook's method.

use std::f64::consts::PI;

use crate::*;

/// The error that every case asks for, as a share of each result.
const TARGET: f64 = 1e-3;

fn solve(scene: &str, options: &str) -> Output {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("scene.toml"), scene).unwrap();
    run_in(folder.path(), &format!("solve scene.toml --json {options}"), b"")
}

/// Checks that a record is within so many of its stated errors of the truth, and that both errors meet the target.
#[track_caller]
fn assert_within(errors: f64, record: &Value, exact: f64, target: f64) {
    let [value, error] = ["value", "error"].map(|key| record[key].as_f64().unwrap());
    let miss = (value - exact).abs();
    assert!(miss <= errors * error, "{record} is off {exact} by more than its error allows");
    assert!(error.max(miss) <= target, "{record} misses its target of {target:e}");
}

/// Checks all of a scene's results, in their order.
#[track_caller]
fn assert_results(scene: &str, exact: &[f64]) {
    let output = solve(scene, &format!("--relative-error {TARGET}"));
    assert!(!notes(&output).contains("warning"), "{}", notes(&output));
    let found = records(output);
    assert_eq!(found.len(), exact.len());
    for (record, &exact) in found.iter().zip(exact) {
        assert_within(1.0, record, exact, TARGET * (1.0 + TARGET) * exact.abs());
    }
}

#[test]
fn a_straight_fin_sheds_the_heat_of_its_series() {
    let scene = "dimension = 2
        conductivity = 15
        definitions = 'fin = box(p - vec2(0.02, 0), vec2(0.02, 0.003))'
        boundary = [
            { name = 'root', surface = 'fin', side = 'inside', where = 'x <= 0', condition = 'dirichlet', value = 60 },
            { surface = 'fin', side = 'inside', where = 'x >= 0.04', condition = 'neumann', value = 0 },
            { surface = 'fin', side = 'inside', condition = 'robin', mu = 250, value = 0 },
        ]
        result = [{ name = 'heat', flow = 'root' }]";
    // The modes are cos(λy/t)·cosh(λ(L − x)/t), where λ·tan λ is Biot's number.
    let (biot, slenderness) = (250.0 * 0.003 / 15.0, 0.04 / 0.003);
    let mode = |n: i32| {
        let root = (0..200).fold(0.2, |root: f64, _| root.midpoint(f64::from(n) * PI + (biot / root).atan()));
        4.0 * root.sin().powi(2) / (root + root.sin() * root.cos()) * (root * slenderness).tanh()
    };
    assert_results(scene, &[15.0 * 60.0 * (0..2000).map(mode).sum::<f64>()]);
}

#[test]
fn a_lagged_pipe_is_four_resistances_in_series() {
    let scene = "dimension = 2
        conductivity = 'length(p) < 0.06 ? 45 : 0.05'
        boundary = [
            { name = 'bore', surface = 'circle(p, 0.05)', side = 'outside', condition = 'robin', mu = 800, value = '800*180' },
            { name = 'skin', surface = 'circle(p, 0.1)', side = 'inside', condition = 'robin', mu = 12, value = '12*20' },
        ]
        result = [{ name = 'loss', flow = 'bore' }, { name = 'touch', mean = 'u', over = 'skin' }]";
    let resistances =
        [1.0 / (800.0 * 0.05), 1.2_f64.ln() / 45.0, (0.1_f64 / 0.06).ln() / 0.05, 1.0 / (12.0 * 0.1)];
    let per_radian = (180.0 - 20.0) / resistances.iter().sum::<f64>();
    assert_results(scene, &[2.0 * PI * per_radian, 20.0 + per_radian * resistances[3]]);
}

#[test]
fn a_turned_bar_has_saint_venants_torsion_constant() {
    let scene = "dimension = 2
        source = 2
        boundary = [{ surface = 'box(vec2(0.8*x + 0.6*y, 0.8*y - 0.6*x), vec2(1.5, 0.5))', side = 'inside', condition = 'dirichlet', value = 0 }]
        result = [{ name = 'constant', integral = '2*u' }]";
    let series: f64 = (1..200).step_by(2).map(f64::from).map(|n| (1.5 * PI * n).tanh() / n.powi(5)).sum();
    assert_results(scene, &[1.0 - 64.0 / PI.powi(5) * series]);
}

#[test]
fn a_catalyst_pellet_has_thieles_effectiveness() {
    let scene = "dimension = 3
        screening = 9
        boundary = [{ surface = 'sphere(p, 1)', side = 'inside', condition = 'dirichlet', value = 1 }]
        result = [{ name = 'effectiveness', mean = 'u' }]";
    assert_results(scene, &[1.0 / 3.0_f64.tanh() - 1.0 / 3.0]);
}

#[test]
fn a_source_far_narrower_than_the_first_grid_is_felt() {
    let scene = "dimension = 2
        source = 'exp(-((x - 0.37)^2 + (y - 0.21)^2)/0.001^2)/(pi*0.001^2)'
        boundary = [{ name = 'rim', surface = 'circle(p, 1)', side = 'inside', condition = 'dirichlet', value = 0 }]
        result = [{ name = 'heat', flow = 'rim' }, { name = 'total', integral = 'u' }]";
    // By reciprocity, the integral is what a uniform source gives at the narrow one.
    assert_results(scene, &[-1.0, (1.0 - 0.37 * 0.37 - 0.21 * 0.21 - 1e-6) / 4.0]);
}

#[test]
fn a_thin_gap_carries_most_of_a_capacitors_charge() {
    let scene = "dimension = 2
        boundary = [
            { name = 'core', surface = 'circle(p - vec2(0.499, 0), 0.5)', side = 'outside', condition = 'dirichlet', value = 1 },
            { surface = 'circle(p, 1)', side = 'inside', condition = 'dirichlet', value = 0 },
        ]
        result = [{ name = 'charge', flow = 'core' }]";
    assert_results(scene, &[2.0 * PI / (1.25_f64 - 0.499 * 0.499).acosh()]);
}

#[test]
fn a_thin_layer_of_glue_holds_back_half_of_the_heat() {
    let scene = "dimension = 2
        conductivity = 'abs(x - 0.313) < 0.0001 ? 0.0001 : 1'
        definitions = 'wall = box(p, vec2(1, 0.4))'
        boundary = [
            { name = 'hot', surface = 'wall', side = 'inside', where = 'x <= -1', condition = 'dirichlet', value = 1 },
            { surface = 'wall', side = 'inside', where = 'x >= 1', condition = 'dirichlet', value = 0 },
            { surface = 'wall', side = 'inside', condition = 'neumann', value = 0 },
        ]
        result = [{ name = 'heat', flow = 'hot' }]";
    assert_results(scene, &[0.8 / (1.9998 + 2.0)]);
}

#[test]
fn a_wire_far_thinner_than_its_shield_is_found() {
    let scene = "dimension = 2
        boundary = [
            { name = 'wire', surface = 'circle(p - vec2(0.3, 0.4), 1e-5)', side = 'outside', condition = 'dirichlet', value = 1 },
            { surface = 'circle(p, 1)', side = 'inside', condition = 'dirichlet', value = 0 },
        ]
        result = [{ name = 'charge', flow = 'wire' }]";
    assert_results(scene, &[2.0 * PI / (0.75_f64 / 2e-5).acosh()]);
}

#[test]
fn an_island_beyond_a_narrow_moat_gets_no_value_and_spoils_no_other() {
    let scene = "dimension = 2
        boundary = [
            { surface = 'circle(p, 1)', side = 'inside', condition = 'dirichlet', value = 'x' },
            { surface = 'abs(length(p) - 0.499) - 0.001', side = 'outside', condition = 'neumann', value = 0 },
        ]";
    let output = solve(scene, &format!("--at 0.49,0 --at 0.51,0 --target-error {TARGET}"));
    assert!(notes(&output).contains("cut off"), "{}", notes(&output));
    let found = records(output);
    assert!(found[0]["cut_off"] == true && found[0]["value"].is_null(), "{}", found[0]);
    // At a point, the manual promises a true error of under three stated ones.
    assert_within(3.0, &found[1], (0.51 + 0.25 / 0.51) / 1.25, TARGET);
}
