//! Line charts.

use std::fs::File;
use std::io::BufWriter;
use std::ops::Range;
use std::path::Path;

use plotters::prelude::*;

use crate::Outcome;

const WIDTH: u32 = 560;
const HEIGHT: u32 = 400;
const FONT: &str = "sans-serif";
const COLOURS: [RGBColor; 2] = [RGBColor(0, 114, 178), RGBColor(213, 94, 0)];

/// One named line of a chart.
struct Series {
    name: String,
    points: Vec<[f64; 2]>,
}

/// A chart of one or two lines.
pub(crate) struct Chart {
    title: String,
    axes: [String; 2],
    lines: Vec<Series>,
}

impl Chart {
    pub(crate) fn new(title: &str, axes: [&str; 2]) -> Self {
        Self { title: title.into(), axes: axes.map(String::from), lines: Vec::new() }
    }

    pub(crate) fn add(&mut self, name: &str, points: impl Iterator<Item = [f64; 2]>) {
        self.lines.push(Series { name: name.into(), points: points.collect() });
    }

    pub(crate) fn save(&self, path: &Path) -> Outcome {
        let mut pixels = vec![255; 3 * (WIDTH * HEIGHT) as usize];
        self.draw(&mut pixels)?;
        let mut encoder = png::Encoder::new(BufWriter::new(File::create(path)?), WIDTH, HEIGHT);
        encoder.set_color(png::ColorType::Rgb);
        Ok(encoder.write_header()?.write_image_data(&pixels)?)
    }

    /// The range of the points on one axis, with a margin.
    fn range(&self, axis: usize) -> Range<f64> {
        let coordinates = || self.lines.iter().flat_map(|series| &series.points).map(|point| point[axis]);
        let lo = coordinates().fold(f64::MAX, f64::min);
        let hi = coordinates().fold(f64::MIN, f64::max);
        let margin = 0.04 * (hi - lo);
        lo - margin..hi + margin
    }

    fn draw(&self, pixels: &mut [u8]) -> Outcome {
        plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| "no font")?;
        let root = BitMapBackend::with_buffer(pixels, (WIDTH, HEIGHT)).into_drawing_area();
        let mut chart = ChartBuilder::on(&root)
            .caption(&self.title, (FONT, 20))
            .margin(12)
            .x_label_area_size(46)
            .y_label_area_size(64)
            .build_cartesian_2d(self.range(0), self.range(1))?;
        let [across, up] = &self.axes;
        chart.configure_mesh().max_light_lines(0).label_style((FONT, 15)).x_desc(across).y_desc(up).draw()?;
        for (Series { name, points }, colour) in self.lines.iter().zip(COLOURS) {
            let line = LineSeries::new(points.iter().map(|&[x, y]| (x, y)), colour.filled().stroke_width(2));
            let series = chart.draw_series(line.point_size(if points.len() < 20 { 4 } else { 0 }))?;
            series
                .label(name)
                .legend(move |(x, y)| Rectangle::new([(x, y - 2), (x + 18, y + 2)], colour.filled()));
        }
        let position = SeriesLabelPosition::UpperMiddle;
        chart
            .configure_series_labels()
            .position(position)
            .background_style(WHITE)
            .label_font((FONT, 15))
            .draw()?;
        Ok(root.present()?)
    }
}
