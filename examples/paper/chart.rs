//! Line charts.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use plotters::prelude::*;

use crate::Outcome;

const SIZE: (u32, u32) = (560, 400);
const FONT: &str = "sans-serif";
const COLOURS: [RGBColor; 2] = [RGBColor(0, 114, 178), RGBColor(213, 94, 0)];

pub(crate) struct Chart {
    title: String,
    axes: [String; 2],
    lines: Vec<(String, Vec<(f64, f64)>)>,
}

impl Chart {
    pub(crate) fn new(title: &str, axes: [&str; 2]) -> Self {
        Self { title: title.into(), axes: axes.map(String::from), lines: Vec::new() }
    }

    pub(crate) fn add(&mut self, name: &str, points: impl Iterator<Item = [f64; 2]>) {
        self.lines.push((name.into(), points.map(Into::into).collect()));
    }

    pub(crate) fn save(&self, path: &Path) -> Outcome {
        let mut pixels = vec![255; 3 * (SIZE.0 * SIZE.1) as usize];
        self.draw(&mut pixels)?;
        let mut encoder = png::Encoder::new(BufWriter::new(File::create(path)?), SIZE.0, SIZE.1);
        encoder.set_color(png::ColorType::Rgb);
        Ok(encoder.write_header()?.write_image_data(&pixels)?)
    }

    fn draw(&self, pixels: &mut [u8]) -> Outcome {
        plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| "no font")?;
        let range = |coordinate: fn(&(f64, f64)) -> f64| {
            let all = self.lines.iter().flat_map(|(_, points)| points).map(coordinate);
            let (lo, hi) = all.fold((f64::MAX, f64::MIN), |(lo, hi), x| (lo.min(x), hi.max(x)));
            lo - 0.04 * (hi - lo)..hi + 0.04 * (hi - lo)
        };
        let root = BitMapBackend::with_buffer(pixels, SIZE).into_drawing_area();
        let mut chart = ChartBuilder::on(&root)
            .caption(&self.title, (FONT, 20))
            .margin(12)
            .x_label_area_size(46)
            .y_label_area_size(64)
            .build_cartesian_2d(range(|point| point.0), range(|point| point.1))?;
        let [across, up] = &self.axes;
        chart.configure_mesh().max_light_lines(0).label_style((FONT, 15)).x_desc(across).y_desc(up).draw()?;
        for ((name, points), colour) in self.lines.iter().zip(COLOURS) {
            let line = LineSeries::new(points.clone(), colour.filled().stroke_width(2));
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
