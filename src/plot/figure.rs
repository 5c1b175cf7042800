//! Panels with their title, axes, colour bar and legend, as a PNG file.

use std::io::{self, Write};
use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::palette::{Colour, INK, Scale};
use super::panel::Panel;
use super::ruler::Ruler;
use crate::error::{Result, clip};
use crate::files;

/// The font is part of the program, so the system needs none.
const FONT: &str = "sans-serif";
// In pixels.
const TOP: usize = 56;
const AXIS: [usize; 2] = [84, 46];
const GAP: usize = 24;
const BAR: usize = 20;
const BAR_LABELS: usize = 76;
const LEGEND_ROW: usize = 24;
const MOST_LEGEND_ROWS: usize = 6;

#[derive(Default)]
pub(crate) struct Figure {
    pub(super) title: String,
    /// From left to right, each with the names of its axes unless it is a view of a solid.
    pub(super) panels: Vec<(Panel, Option<[&'static str; 2]>)>,
    pub(super) bar: Option<(Scale, String)>,
    pub(super) legend: Vec<(Colour, String)>,
}

type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;
type Drawn = std::result::Result<(), Box<dyn std::error::Error>>;

fn colour([red, green, blue]: Colour) -> RGBColor {
    RGBColor(red, green, blue)
}

fn style(size: u32, anchor: HPos) -> TextStyle<'static> {
    (FONT, size).into_font().color(&colour(INK)).pos(Pos::new(anchor, VPos::Center))
}

/// A user's text, on one line.
fn plain(text: &str, length: usize) -> String {
    clip(text, length).replace(|c: char| c.is_control(), " ")
}

impl Figure {
    pub(crate) fn save(&self, path: &Path) -> Result<()> {
        files::write_atomically(path, |file| self.write(file))
    }

    fn write(&self, file: &mut dyn Write) -> io::Result<()> {
        plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| io::Error::other("the built-in font is damaged"))?;
        let (mut lefts, mut right) = (Vec::new(), 0);
        for (panel, axes) in &self.panels {
            lefts.push(right + if axes.is_some() { AXIS[0] } else { 0 });
            right = lefts[lefts.len() - 1] + panel.size[0] + GAP;
        }
        let tallest = self.panels.iter().map(|(panel, _)| panel.size[1]).max().unwrap_or(0);
        let width = (right + self.bar.as_ref().map_or(0, |_| BAR + BAR_LABELS)).max(480);
        let bottom =
            TOP + tallest + if self.panels.iter().any(|(_, axes)| axes.is_some()) { AXIS[1] } else { 0 };
        let legend = self.legend_places(width);
        let height = bottom + 10 + legend.last().map_or(0, |place| (place[1] + 1) * LEGEND_ROW);
        let corners: Vec<_> = lefts
            .iter()
            .zip(&self.panels)
            .map(|(&left, (panel, _))| [left, TOP + (tallest - panel.size[1]) / 2])
            .collect();

        let mut pixels = vec![[255; 3]; width * height];
        for ((panel, _), [left, top]) in self.panels.iter().zip(&corners) {
            for (index, colour) in panel.colours().enumerate() {
                pixels[(top + index / panel.size[0]) * width + left + index % panel.size[0]] = colour;
            }
        }
        let mut decorate = || -> Drawn {
            let root = BitMapBackend::with_buffer(pixels.as_flattened_mut(), (width as u32, height as u32))
                .into_drawing_area();
            root.draw_text(
                &plain(&self.title, width / 13),
                &style(20, HPos::Center),
                (width as i32 / 2, 18),
            )?;
            for ((panel, axes), &corner) in self.panels.iter().zip(&corners) {
                annotate(&root, panel, *axes, corner)?;
            }
            self.bar.iter().try_for_each(|(scale, label)| bar(&root, scale, label, right, tallest))?;
            for ((swatch, text), [x, row]) in self.legend.iter().zip(&legend) {
                let (x, y) = (*x as i32, (bottom + row * LEGEND_ROW + LEGEND_ROW / 2) as i32);
                root.draw(&Rectangle::new([(x, y - 4), (x + 22, y + 4)], colour(*swatch).filled()))?;
                root.draw_text(&plain(text, 44), &style(16, HPos::Left), (x + 28, y))?;
            }
            Ok(root.present()?)
        };
        decorate().map_err(|error| io::Error::other(error.to_string()))?;

        let mut encoder = png::Encoder::new(file, width as u32, height as u32);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::High);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(pixels.as_flattened())?;
        Ok(writer.finish()?)
    }

    /// The left edge and the row of each entry that fits.
    fn legend_places(&self, width: usize) -> Vec<[usize; 2]> {
        let (mut x, mut row) = (GAP, 0);
        let place = |(_, text): &(Colour, String)| {
            let length =
                52 + (FONT, 16).into_font().box_size(&plain(text, 44)).map_or(0, |size| size.0 as usize);
            if x > GAP && x + length > width + GAP {
                (x, row) = (GAP, row + 1);
            }
            x += length;
            [x - length, row]
        };
        self.legend.iter().map(place).take_while(|place| place[1] < MOST_LEGEND_ROWS).collect()
    }
}

/// Writes a panel's labels, and its axes.
fn annotate(root: &Area, panel: &Panel, axes: Option<[&str; 2]>, [left, top]: [usize; 2]) -> Drawn {
    for (point, text) in &panel.labels {
        let [x, y] = panel.position(*point);
        root.draw_text(text, &style(15, HPos::Center), (left as i32 + x as i32, top as i32 + y as i32))?;
    }
    let (Some(names), [x, y], [width, height]) = (axes, panel.sides, panel.size) else { return Ok(()) };
    let [x, y] = [x, y].map(|side| Ruler::new(side.lo, side.hi));
    let area = root
        .clone()
        .shrink(((left - AXIS[0]) as u32, top as u32), ((width + AXIS[0]) as u32, (height + AXIS[1]) as u32));
    let mut chart = ChartBuilder::on(&area)
        .y_label_area_size(AXIS[0] as u32)
        .x_label_area_size(AXIS[1] as u32)
        .build_cartesian_2d(x.range.clone(), y.range.clone())?;
    chart
        .configure_mesh()
        .disable_mesh()
        .label_style((FONT, 15))
        .axis_desc_style((FONT, 18))
        .x_labels((width / 64).max(3))
        .y_labels((height / 44).max(4))
        .x_label_formatter(&|&value| x.tick(value))
        .y_label_formatter(&|&value| y.tick(value))
        .x_desc(x.title(names[0]))
        .draw()?;
    // A long title has no room beside its axis.
    let title = y.title(names[1]);
    let row = if title == names[1] { top + height / 2 } else { top - 12 };
    Ok(root.draw_text(&title, &style(18, HPos::Left), ((left - AXIS[0] + 12) as i32, row as i32))?)
}

fn bar(root: &Area, scale: &Scale, label: &str, left: usize, height: usize) -> Drawn {
    let (Scale { lo, hi, .. }, ruler) = (*scale, Ruler::new(scale.lo, scale.hi));
    for row in 0..height {
        let (x, y, value) =
            (left as i32, (TOP + row) as i32, hi - (hi - lo) * row as f64 / (height - 1) as f64);
        root.draw(&Rectangle::new([(x, y), (x + BAR as i32, y + 1)], colour(scale.colour(value)).filled()))?;
    }
    let area = root.clone().shrink((left as u32, TOP as u32), ((BAR + BAR_LABELS - 8) as u32, height as u32));
    let mut chart = ChartBuilder::on(&area)
        .right_y_label_area_size(BAR_LABELS as u32 - 8)
        .build_cartesian_2d(0.0..1.0, ruler.range.clone())?;
    chart
        .configure_mesh()
        .disable_mesh()
        .label_style((FONT, 15))
        .y_labels((height / 36).max(5))
        .y_label_formatter(&|&value| format!(" {}", ruler.tick(value)))
        .draw()?;
    let title = ruler.title(label);
    let (anchor, x) =
        if title == label { (HPos::Left, left + 4) } else { (HPos::Right, left + BAR + BAR_LABELS - 8) };
    Ok(root.draw_text(&title, &style(18, anchor), (x as i32, TOP as i32 - 14))?)
}
