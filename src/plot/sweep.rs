//! A sweep as curves: a panel for each result or point, with bars for the errors.

use std::path::Path;

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::figure::{Drawn, FONT, Page, one_line, rgb, text_style, write_png};
use super::palette::WHITE;
use super::ruler::Ruler;
use crate::base::{Error, Result, shown};
use crate::formats::files;
use crate::output::{Row, Subject};

const MAX_PANELS: usize = 12;
/// In pixels.
const PANEL_WIDTH: usize = 560;
const PANEL_HEIGHT: usize = 340;
const TITLE_HEIGHT: usize = 40;
const CURVE: [u8; 3] = [31, 96, 170];

struct Curve {
    name: String,
    /// The parameter, the value and its error.
    marks: Vec<[f64; 3]>,
}

/// Draws the rows of a sweep of one parameter.
pub(crate) fn sweep(rows: &[Row], title: &str, path: &Path) -> Result<()> {
    let mut curves: Vec<Curve> = Vec::new();
    let mut parameter = "";
    for Row { setting, subject } in rows {
        let name = match subject {
            Subject::Point { point, .. } => format!("u at {}", shown(point)),
            Subject::Result(result) => result.name.clone(),
        };
        let [value, error] = subject.value_and_error();
        let Some((swept, at)) = setting.first().filter(|_| (value + error).is_finite()) else { continue };
        parameter = swept;
        match curves.iter().position(|curve| curve.name == name) {
            Some(index) => curves[index].marks.push([*at, value, error]),
            None if curves.len() < MAX_PANELS => {
                curves.push(Curve { name, marks: vec![[*at, value, error]] })
            }
            None => {
                return Err(Error::limit(format!("a plot shows at most {MAX_PANELS} results and points"))
                    .with_help("write a .csv file"));
            }
        }
    }
    if curves.is_empty() {
        return Err(Error::invalid("the sweep has no values to plot"));
    }
    let columns = curves.len().min(if curves.len() > 4 { 3 } else { 2 });
    let lines = curves.len().div_ceil(columns);
    let size = [columns * PANEL_WIDTH, TITLE_HEIGHT + lines * PANEL_HEIGHT];
    files::write_atomically(path, |file| {
        write_png(file, vec![WHITE; size[0] * size[1]], size, |page| {
            page.draw_text(&one_line(title, 40), &text_style(20, HPos::Center), (size[0] as i32 / 2, 20))?;
            let panels = page.margin(TITLE_HEIGHT as u32, 0, 0, 0).split_evenly((lines, columns));
            panels.iter().zip(&curves).try_for_each(|(panel, curve)| draw_curve(panel, curve, parameter))
        })
    })
}

/// An axis that holds some numbers with a little room, even if they are all the same.
fn ruler_for(numbers: impl Iterator<Item = f64> + Clone) -> Ruler {
    let [lo, hi] = [numbers.clone().fold(f64::INFINITY, f64::min), numbers.fold(f64::NEG_INFINITY, f64::max)];
    let room = Some((0.05 * (hi - lo)).max(1e-9 * hi.abs())).filter(|&room| room > 0.0).unwrap_or(1.0);
    Ruler::new(lo - room, hi + room)
}

fn draw_curve(panel: &Page, Curve { name, marks }: &Curve, parameter: &str) -> Drawn {
    let x = ruler_for(marks.iter().map(|mark| mark[0]));
    let y = ruler_for(marks.iter().flat_map(|[_, value, error]| [value - error, value + error]));
    let mut chart = ChartBuilder::on(panel)
        .caption(y.title(&one_line(name, 36)), (FONT, 18))
        .margin(12)
        .margin_right(28)
        .y_label_area_size(72)
        .x_label_area_size(46)
        .build_cartesian_2d(x.range.clone(), y.range.clone())?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .label_style((FONT, 15))
        .axis_desc_style((FONT, 18))
        .x_labels(7)
        .y_labels(7)
        .x_label_formatter(&|&value| x.tick(value))
        .y_label_formatter(&|&value| y.tick(value))
        .x_desc(x.title(parameter))
        .draw()?;
    let place = |at: f64, value: f64| (x.place(at), y.place(value));
    chart.draw_series(LineSeries::new(
        marks.iter().map(|&[at, value, _]| place(at, value)),
        rgb(CURVE).stroke_width(2),
    ))?;
    chart.draw_series(marks.iter().map(|&[at, value, error]| {
        PathElement::new([place(at, value - error), place(at, value + error)], rgb(CURVE))
    }))?;
    chart.draw_series(
        marks.iter().map(|&[at, value, _]| Circle::new(place(at, value), 3, rgb(CURVE).filled())),
    )?;
    Ok(())
}
