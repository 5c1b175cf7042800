//! Panels with their title, axes, colour bar and legend, as a PNG file.

use std::io::{self, Write};
use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::palette::{Colour, INK, Scale, WHITE};
use super::panel::{Label, Panel};
use super::ruler::Ruler;
use crate::base::{Error, Result, Warning, clip};
use crate::formats::files;
use crate::interval::region::Region;
use crate::lang::AXES;

/// The font is part of the program, so the system needs none.
pub(super) const FONT: &str = "sans-serif";
const TITLE_FONT_SIZE: u32 = 20;
const NAME_FONT_SIZE: u32 = 18;
const LEGEND_FONT_SIZE: u32 = 16;
const TICK_FONT_SIZE: u32 = 15;

// These lengths are in pixels.
const MIN_WIDTH: usize = 480;
/// The room for the title, above the panels.
const TOP_MARGIN: usize = 56;
const BOTTOM_MARGIN: usize = 10;
/// The height of the title's middle, from the top.
const TITLE_ROW: i32 = 18;
/// About the width of one letter of the title.
const TITLE_LETTER: usize = 13;
/// The room for the ticks and the name of the axis at a panel's left.
const Y_AXIS_WIDTH: usize = 84;
/// The room for the ticks and the name of the axis below a panel.
const X_AXIS_HEIGHT: usize = 46;
/// The space at the right of each panel, and at the left of the legend.
const GAP: usize = 24;
const BAR_WIDTH: usize = 20;
/// The room for the colour bar's ticks.
const BAR_TICKS_WIDTH: usize = 68;
const BAR_MARGIN: usize = 8;
const LEGEND_ROW_HEIGHT: usize = 24;
const SWATCH_WIDTH: i32 = 22;
/// How far an entry's text starts from the left of its swatch.
const LEGEND_INDENT: usize = 28;

const MAX_LEGEND_ROWS: usize = 6;
/// The most characters of one entry in the legend.
const MAX_LEGEND_TEXT: usize = 44;

/// A whole picture.
#[derive(Default)]
pub(crate) struct Figure {
    pub(super) title: String,
    /// From left to right.
    pub(super) subplots: Vec<Subplot>,
    pub(super) bar: Option<ColourBar>,
    pub(super) legend: Vec<LegendEntry>,
    /// Whether it falls short of what was asked for.
    pub warning: Option<Warning>,
}

/// A panel in a figure.
pub(super) struct Subplot {
    pub panel: Panel,
    /// The axes that run across it and up it. A view of a solid has none.
    pub axes: Option<[usize; 2]>,
}

/// The key to a figure's colours.
pub(super) struct ColourBar {
    pub scale: Scale,
    /// The quantity that the colours show.
    pub name: String,
}

/// A swatch of colour with its meaning.
pub(super) struct LegendEntry {
    pub colour: Colour,
    pub text: String,
}

impl LegendEntry {
    pub(super) fn new(colour: Colour, text: impl Into<String>) -> Self {
        Self { colour, text: text.into() }
    }

    fn shown_text(&self) -> String {
        one_line(&self.text, MAX_LEGEND_TEXT)
    }

    /// The pixels from its left to the left of the next entry.
    fn width(&self) -> usize {
        let size = (FONT, LEGEND_FONT_SIZE).into_font().box_size(&self.shown_text());
        let (text_width, _) = size.unwrap_or_default();
        LEGEND_INDENT + text_width as usize + GAP
    }
}

/// A top left corner, in pixels from that of the figure.
#[derive(Clone, Copy)]
struct TopLeft {
    left: usize,
    top: usize,
}

/// Where the parts of a figure go, in pixels.
struct Arrangement {
    width: usize,
    height: usize,
    subplots: Vec<TopLeft>,
    bar_left: usize,
    /// The height of the tallest panel, and of the colour bar.
    tallest: usize,
    /// Only as many entries as fit have a place.
    legend: Vec<TopLeft>,
}

pub(super) type Page<'a> = DrawingArea<BitMapBackend<'a>, Shift>;
/// The outcome of drawing. The type of plotters' own error depends on its back end.
pub(super) type Drawn = std::result::Result<(), Box<dyn std::error::Error>>;

pub(super) fn rgb([red, green, blue]: Colour) -> RGBColor {
    RGBColor(red, green, blue)
}

pub(super) fn text_style(size: u32, anchor: HPos) -> TextStyle<'static> {
    (FONT, size).into_font().color(&rgb(INK)).pos(Pos::new(anchor, VPos::Center))
}

/// The start of a user's text, on one line.
pub(super) fn one_line(text: &str, length: usize) -> String {
    clip(text, length).replace(char::is_control, " ")
}

fn register_font() -> io::Result<()> {
    plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| io::Error::other("the built-in font is damaged"))
}

/// Lets plotters draw on some pixels, which are stored row by row, and writes them as a PNG file.
pub(super) fn write_png(
    file: &mut dyn Write,
    mut pixels: Vec<Colour>,
    [width, height]: [usize; 2],
    draw: impl FnOnce(&Page) -> Drawn,
) -> io::Result<()> {
    register_font()?;
    let page = BitMapBackend::with_buffer(pixels.as_flattened_mut(), (width as u32, height as u32))
        .into_drawing_area();
    draw(&page).and_then(|()| Ok(page.present()?)).map_err(|error| io::Error::other(error.to_string()))?;
    drop(page);
    let mut encoder = png::Encoder::new(file, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Balanced);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(pixels.as_flattened())?;
    Ok(writer.finish()?)
}

impl Figure {
    /// One panel that shows a plane, with its axes.
    pub(super) fn of_plane(title: String, panel: Panel, axes: [usize; 2]) -> Self {
        Self { title, subplots: vec![Subplot { panel, axes: Some(axes) }], ..Self::default() }
    }

    /// One panel that shows a box in space, with the box's sides in the legend.
    pub(super) fn of_space(title: String, panel: Panel, region: &Region<3>) -> Self {
        Self {
            warning: None,
            title,
            subplots: vec![Subplot { panel, axes: None }],
            bar: None,
            legend: extent_legend(region),
        }
    }

    pub(crate) fn save(&self, path: &Path) -> Result<()> {
        files::write_atomically(path, |file| self.write(file))
    }

    /// The bytes of its file.
    pub(crate) fn png(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.write(&mut bytes).map_err(|error| Error::system(format!("cannot draw the picture: {error}")))?;
        Ok(bytes)
    }

    fn write(&self, file: &mut dyn Write) -> io::Result<()> {
        register_font()?;
        let arrangement = self.arrange();
        let Arrangement { width, height, .. } = arrangement;
        let mut pixels = vec![WHITE; width * height];
        for (Subplot { panel, .. }, corner) in self.subplots.iter().zip(&arrangement.subplots) {
            for index in 0..panel.pixel_count() {
                let row = corner.top + index / panel.width;
                let column = corner.left + index % panel.width;
                pixels[row * width + column] = panel.colour(index);
            }
        }
        write_png(file, pixels, [width, height], |page| self.decorate(page, &arrangement))
    }

    /// Puts the panels side by side, the colour bar at their right, and the legend below.
    fn arrange(&self) -> Arrangement {
        let tallest = self.subplots.iter().map(|subplot| subplot.panel.height).max().unwrap_or(0);
        let mut subplots = Vec::new();
        let mut left = 0;
        let mut legend_top = TOP_MARGIN + tallest;
        for Subplot { panel, axes } in &self.subplots {
            if axes.is_some() {
                left += Y_AXIS_WIDTH;
                legend_top = TOP_MARGIN + tallest + X_AXIS_HEIGHT;
            }
            subplots.push(TopLeft { left, top: TOP_MARGIN + (tallest - panel.height) / 2 });
            left += panel.width + GAP;
        }
        let bar_width = if self.bar.is_some() { BAR_WIDTH + BAR_TICKS_WIDTH + BAR_MARGIN } else { 0 };
        let width = (left + bar_width).max(MIN_WIDTH);
        let legend = self.arrange_legend(legend_top, width);
        let bottom = legend.last().map_or(legend_top, |corner| corner.top + LEGEND_ROW_HEIGHT);
        Arrangement { width, height: bottom + BOTTOM_MARGIN, subplots, bar_left: left, tallest, legend }
    }

    /// Fills rows with the legend's entries, as words fill lines.
    fn arrange_legend(&self, top: usize, width: usize) -> Vec<TopLeft> {
        let mut corners = Vec::new();
        let mut left = GAP;
        let mut row = 0;
        for entry in &self.legend {
            let entry_width = entry.width();
            if left > GAP && left + entry_width > width + GAP {
                left = GAP;
                row += 1;
            }
            if row == MAX_LEGEND_ROWS {
                break;
            }
            corners.push(TopLeft { left, top: top + row * LEGEND_ROW_HEIGHT });
            left += entry_width;
        }
        corners
    }

    /// Draws all but the panels themselves.
    fn decorate(&self, page: &Page, arrangement: &Arrangement) -> Drawn {
        let width = arrangement.width;
        let title = one_line(&self.title, width / TITLE_LETTER);
        page.draw_text(&title, &text_style(TITLE_FONT_SIZE, HPos::Center), (width as i32 / 2, TITLE_ROW))?;
        for (Subplot { panel, axes }, &corner) in self.subplots.iter().zip(&arrangement.subplots) {
            draw_labels(page, panel, corner)?;
            if let Some(axes) = axes {
                draw_axes(page, panel, *axes, corner)?;
            }
        }
        if let Some(bar) = &self.bar {
            draw_bar(page, bar, arrangement.bar_left, arrangement.tallest)?;
        }
        for (entry, &corner) in self.legend.iter().zip(&arrangement.legend) {
            draw_legend_entry(page, entry, corner)?;
        }
        Ok(())
    }
}

fn draw_labels(page: &Page, panel: &Panel, corner: TopLeft) -> Drawn {
    for Label { point, text } in &panel.labels {
        let [right, down] = panel.position(*point);
        let place = (corner.left as i32 + right as i32, corner.top as i32 + down as i32);
        page.draw_text(text, &text_style(TICK_FONT_SIZE, HPos::Center), place)?;
    }
    Ok(())
}

fn draw_axes(page: &Page, panel: &Panel, axes: [usize; 2], corner: TopLeft) -> Drawn {
    let [x_name, y_name] = axes.map(|axis| AXES[axis]);
    let [x, y] = panel.sides.map(|side| Ruler::new(side.lo, side.hi));
    let left = corner.left - Y_AXIS_WIDTH;
    let size = ((panel.width + Y_AXIS_WIDTH) as u32, (panel.height + X_AXIS_HEIGHT) as u32);
    let area = page.clone().shrink((left as u32, corner.top as u32), size);
    let mut chart = ChartBuilder::on(&area)
        .y_label_area_size(Y_AXIS_WIDTH as u32)
        .x_label_area_size(X_AXIS_HEIGHT as u32)
        .build_cartesian_2d(x.range.clone(), y.range.clone())?;
    // A tick's text needs about 64 pixels across, and 44 up.
    chart
        .configure_mesh()
        .disable_mesh()
        .label_style((FONT, TICK_FONT_SIZE))
        .axis_desc_style((FONT, NAME_FONT_SIZE))
        .x_labels((panel.width / 64).max(3))
        .y_labels((panel.height / 44).max(4))
        .x_label_formatter(&|&value| x.tick(value))
        .y_label_formatter(&|&value| y.tick(value))
        .x_desc(x.title(x_name))
        .draw()?;
    // A long title has no room beside its axis, and goes above it.
    let title = y.title(y_name);
    let row = if title == y_name { corner.top + panel.height / 2 } else { corner.top - 12 };
    Ok(page.draw_text(&title, &text_style(NAME_FONT_SIZE, HPos::Left), (left as i32 + 12, row as i32))?)
}

fn draw_bar(page: &Page, ColourBar { scale, name }: &ColourBar, left: usize, height: usize) -> Drawn {
    for row in 0..height {
        let value = scale.hi - (scale.hi - scale.lo) * row as f64 / (height - 1) as f64;
        let x = left as i32;
        let y = (TOP_MARGIN + row) as i32;
        page.draw(&Rectangle::new(
            [(x, y), (x + BAR_WIDTH as i32, y + 1)],
            rgb(scale.colour(value)).filled(),
        ))?;
    }
    let ruler = Ruler::new(scale.lo, scale.hi);
    let width = BAR_WIDTH + BAR_TICKS_WIDTH;
    let area = page.clone().shrink((left as u32, TOP_MARGIN as u32), (width as u32, height as u32));
    let mut chart = ChartBuilder::on(&area)
        .right_y_label_area_size(BAR_TICKS_WIDTH as u32)
        .build_cartesian_2d(0.0..1.0, ruler.range.clone())?;
    chart
        .configure_mesh()
        .disable_mesh()
        .label_style((FONT, TICK_FONT_SIZE))
        .y_labels((height / 36).max(5))
        .y_label_formatter(&|&value| format!(" {}", ruler.tick(value)))
        .draw()?;
    // A long title ends at the figure's edge, and reaches back over the panel.
    let title = ruler.title(name);
    let is_short = title == *name;
    let anchor = if is_short { HPos::Left } else { HPos::Right };
    let x = if is_short { left + 4 } else { left + width };
    Ok(page.draw_text(&title, &text_style(NAME_FONT_SIZE, anchor), (x as i32, TOP_MARGIN as i32 - 14))?)
}

fn draw_legend_entry(page: &Page, entry: &LegendEntry, corner: TopLeft) -> Drawn {
    let x = corner.left as i32;
    let y = (corner.top + LEGEND_ROW_HEIGHT / 2) as i32;
    page.draw(&Rectangle::new([(x, y - 4), (x + SWATCH_WIDTH, y + 4)], rgb(entry.colour).filled()))?;
    let style = text_style(LEGEND_FONT_SIZE, HPos::Left);
    Ok(page.draw_text(&entry.shown_text(), &style, (x + LEGEND_INDENT as i32, y))?)
}

/// The sides of a box as entries of a legend, since a view of a solid has no ticks.
pub(super) fn extent_legend(region: &Region<3>) -> Vec<LegendEntry> {
    // The longest side is shown to three digits.
    let decimals = (2.0 - region.width().log10().floor()).clamp(0.0, 20.0) as usize;
    let mut entries = Vec::new();
    for (name, side) in AXES.into_iter().zip(region.0) {
        // An end that rounds to zero has no sign.
        let [lo, hi] = [side.lo, side.hi]
            .map(|end| if end.abs() < 0.5 * 0.1_f64.powi(decimals as i32) { 0.0 } else { end });
        let text = format!("{name}: {lo:.decimals$} to {hi:.decimals$}");
        entries.push(LegendEntry::new(WHITE, text.replace('-', "−")));
    }
    entries
}
