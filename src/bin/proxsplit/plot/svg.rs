//! Lays a figure out and writes it as SVG.

use super::axis::{Axis, Extent};
use super::thin::{self, Point};
use super::{Figure, Panel, Series, Style, text};

const WIDTH: f64 = 1100.0;
const LEFT: f64 = 100.0;
const RIGHT: f64 = WIDTH - 36.0;
/// Room above a panel for its legend.
const LEGEND_HEIGHT: f64 = 26.0;
const LINE_HEIGHT: f64 = 17.0;
const RASTER_GAP: f64 = 12.0;
/// More marks than this would hide the data, and shrink to a strip along the top.
const MOST_FULL_MARKS: usize = 120;

/// Colours that stay apart under the common kinds of colour blindness.
const PALETTE: [&str; 6] = ["#d1410c", "#0b6fb8", "#00916e", "#b5559c", "#d99a00", "#30343b"];
const MUTED: &str = "#9aabbd";
const MARK: &str = "#e9b98f";
const GRID: &str = "#eceff2";
const FRAME: &str = "#8b949e";

/// A size and a colour.
#[derive(Clone, Copy)]
struct Font(f64, &'static str);

const TITLE: Font = Font(18.0, "#1c2128");
const LABEL: Font = Font(13.0, "#1c2128");
const SMALL: Font = Font(12.0, "#57606a");

/// A colour and a line width. Dots are lines of no length with round ends.
#[derive(Clone, Copy)]
struct Pen(&'static str, f64);

pub fn draw(figure: &Figure) -> String {
    let mut canvas = Canvas::default();
    // Images have no axis, and start further left.
    let left = if figure.rasters.is_empty() { LEFT } else { WIDTH - RIGHT };
    canvas.text((left, 32.0), "start", TITLE, &text::fit(&figure.title, TITLE.0, RIGHT - LEFT));
    canvas.text((left, 52.0), "start", SMALL, &text::fit(&figure.subtitle, SMALL.0, RIGHT - LEFT));
    let height = (400.0 / (figure.panels.len() as f64).sqrt()).round().max(150.0);
    let mut top = if figure.subtitle.is_empty() { 40.0 } else { 54.0 };
    let pitch = (RIGHT - left + RASTER_GAP) / figure.rasters.len() as f64;
    let upper = top + LEGEND_HEIGHT;
    for (index, raster) in figure.rasters.iter().enumerate() {
        let (x, size) = (left + pitch * index as f64, raster.fitted(pitch - RASTER_GAP));
        canvas.text((x, upper - 6.0), "start", LABEL, raster.name);
        canvas.0 += &raster.element((x, upper), size);
        top = upper + size[0] + 8.0;
    }
    for panel in &figure.panels {
        top = Frame::new(panel, top + LEGEND_HEIGHT, height).draw(&mut canvas);
    }
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{bottom}\" \
         viewBox=\"0 0 {WIDTH} {bottom}\" font-family=\"'DejaVu Sans', Verdana, sans-serif\" \
         stroke-linecap=\"round\" stroke-linejoin=\"round\">\n<title>{title}</title>\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n",
        bottom = top + 16.0,
        title = text::escape(&figure.title),
        body = canvas.0,
    )
}

/// The elements written so far.
#[derive(Default)]
struct Canvas(String);

impl Canvas {
    fn text(&mut self, (x, y): Point, anchor: &str, font: Font, content: &str) {
        self.placed_text(&format!("x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\""), font, content);
    }

    fn upright_text(&mut self, (x, y): Point, font: Font, content: &str) {
        let place = format!("transform=\"translate({x:.1} {y:.1}) rotate(-90)\" text-anchor=\"middle\"");
        self.placed_text(&place, font, content);
    }

    fn placed_text(&mut self, place: &str, Font(size, colour): Font, content: &str) {
        if !content.is_empty() {
            let content = text::escape(content);
            self.0 += &format!("<text {place} font-size=\"{size}\" fill=\"{colour}\">{content}</text>\n");
        }
    }

    /// Strokes each line. A line of one point is a dot.
    fn lines<L: AsRef<[Point]>>(&mut self, Pen(colour, width): Pen, lines: impl IntoIterator<Item = L>) {
        let mut path = String::new();
        for line in lines {
            for (i, (x, y)) in line.as_ref().iter().enumerate() {
                path += &format!("{}{x:.1} {y:.1}", if i == 0 { 'M' } else { 'L' });
            }
            if line.as_ref().len() == 1 {
                path += "h0";
            }
        }
        if !path.is_empty() {
            self.0 +=
                &format!("<path fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\" d=\"{path}\"/>\n");
        }
    }
}

/// A panel with its place on the page.
struct Frame<'a> {
    panel: &'a Panel<'a>,
    x: Axis,
    y: Axis,
    top: f64,
    bottom: f64,
}

/// The series' points, with NaN for what the panel's scale cannot show.
fn shown(panel: &Panel, series: &Series) -> impl Iterator<Item = Point> {
    series.points().map(|(x, y)| (x, if panel.log_y && y <= 0.0 { f64::NAN } else { y }))
}

impl<'a> Frame<'a> {
    fn new(panel: &'a Panel<'a>, top: f64, height: f64) -> Self {
        let (mut xs, mut ys) = (Extent::EMPTY, Extent::EMPTY);
        panel.series.iter().flat_map(|series| shown(panel, series)).for_each(|(x, y)| {
            xs.include(x);
            ys.include(y);
        });
        let y = if panel.log_y { Axis::logarithmic(ys, 0.05) } else { Axis::linear(ys, 0.05) };
        // Samples are counted in whole numbers, wherever a fit's steps fall between them.
        xs.whole |= panel.series.iter().any(|series| series.x.is_none());
        Self { panel, x: Axis::linear(xs, 0.008), y, top, bottom: top + height }
    }

    fn across(&self, x: f64) -> f64 {
        LEFT + self.x.fraction(x) * (RIGHT - LEFT)
    }

    fn down(&self, y: f64) -> f64 {
        let offset = self.y.fraction(y) * (self.bottom - self.top);
        if self.panel.downward { self.top + offset } else { self.bottom - offset }
    }

    /// Draws the panel, and returns where its lowest text ends.
    fn draw(&self, canvas: &mut Canvas) -> f64 {
        self.y_axis(canvas);
        let end = self.x_axis(canvas);
        let marks = self.marks(canvas);
        let mut legend = Vec::new();
        let mut coloured = 0;
        for series in &self.panel.series {
            let colour = if series.muted { MUTED } else { PALETTE[coloured % PALETTE.len()] };
            coloured += usize::from(!series.muted);
            self.series(canvas, series, colour);
            legend.push(match series.style {
                Style::Markers => (series.name.as_str(), Pen(colour, 6.0), (0.0, 0.0)),
                _ => (series.name.as_str(), Pen(colour, 2.5), (9.0, 0.0)),
            });
        }
        if marks {
            legend.push((&self.panel.marks_name, Pen(MARK, 1.5), (0.0, 6.0)));
        }
        legend.retain(|(name, ..)| !name.is_empty());
        self.legend(canvas, &legend);
        let (top, bottom) = (self.top, self.bottom);
        canvas.lines(
            Pen(FRAME, 1.0),
            [[(LEFT, top), (RIGHT, top), (RIGHT, bottom), (LEFT, bottom), (LEFT, top)]],
        );
        end
    }

    fn y_axis(&self, canvas: &mut Canvas) {
        let height = self.bottom - self.top;
        let ticks = self.y.ticks(((height / 38.0) as usize).max(7));
        let rows: Vec<f64> = ticks.labels.iter().map(|&(value, _)| self.down(value)).collect();
        canvas.lines(Pen(GRID, 1.0), rows.iter().map(|&y| [(LEFT, y), (RIGHT, y)]));
        canvas.lines(Pen(FRAME, 1.0), rows.iter().map(|&y| [(LEFT - 4.0, y), (LEFT, y)]));
        let mut widest: f64 = 0.0;
        for (y, (_, label)) in rows.iter().zip(&ticks.labels) {
            canvas.text((LEFT - 8.0, y + 4.0), "end", SMALL, label);
            widest = widest.max(text::width(label, SMALL.0));
        }
        let room = height + LEGEND_HEIGHT - text::width(&ticks.offset, LABEL.0);
        let name = text::fit(&self.panel.y_label, LABEL.0, room) + &ticks.offset;
        canvas.upright_text(((LEFT - widest - 22.0).max(LABEL.0), self.top + height / 2.0), LABEL, &name);
    }

    fn x_axis(&self, canvas: &mut Canvas) -> f64 {
        let names = self.panel.sample_names.as_ref();
        let parts = if names.is_some() { 6 } else { 11 };
        let ticks = self.x.ticks(parts);
        let columns: Vec<f64> = ticks.labels.iter().map(|&(value, _)| self.across(value)).collect();
        canvas.lines(Pen(FRAME, 1.0), columns.iter().map(|&x| [(x, self.bottom), (x, self.bottom + 4.0)]));
        let mut baseline = self.bottom + LINE_HEIGHT + 2.0;
        for (&x, (value, label)) in columns.iter().zip(&ticks.labels) {
            canvas.text((x, baseline), "middle", SMALL, label);
            if let Some(name) = names.filter(|_| *value >= 0.0).and_then(|name| name(*value as usize)) {
                let name = text::fit(&name, SMALL.0, (RIGHT - LEFT) / parts as f64 - 8.0);
                let x = x.min(WIDTH - 4.0 - text::width(&name, SMALL.0) / 2.0);
                canvas.text((x, baseline + LINE_HEIGHT), "middle", SMALL, &name);
            }
        }
        baseline += 4.0 + LINE_HEIGHT * if names.is_some() { 2.0 } else { 1.0 };
        let name = text::fit(&self.panel.x_label, LABEL.0, 0.7 * WIDTH) + &ticks.offset;
        canvas.text(((LEFT + RIGHT) / 2.0, baseline), "middle", LABEL, &name);
        baseline
    }

    /// Returns whether any mark falls inside the frame.
    fn marks(&self, canvas: &mut Canvas) -> bool {
        let inside = self.panel.marks.iter().map(|&x| self.across(x)).filter(|x| (LEFT..=RIGHT).contains(x));
        let marks = thin::dots(inside.map(|x| (x, self.top)), 1.0 / thin::RESOLUTION);
        let end = if marks.len() > MOST_FULL_MARKS { self.top + 9.0 } else { self.bottom };
        canvas.lines(Pen(MARK, 0.8), marks.iter().map(|&start| [start, (start.0, end)]));
        !marks.is_empty()
    }

    fn series(&self, canvas: &mut Canvas, series: &Series, colour: &'static str) {
        let points = shown(self.panel, series).map(|(x, y)| (self.across(x), self.down(y)));
        let few = series.y.len() <= 500;
        let lines = match series.style {
            Style::Markers => {
                let size = if few { 5.5 } else { 2.5 };
                let dots = thin::dots(points, 0.4 * size);
                return canvas.lines(Pen(colour, size), dots.into_iter().map(|dot| [dot]));
            }
            Style::Line => thin::lines(points),
            Style::Steps => {
                let mut held = f64::NAN;
                thin::lines(points.flat_map(|(x, y)| [(x, std::mem::replace(&mut held, y)), (x, y)]))
            }
        };
        let width = match (series.muted, few) {
            (true, false) => 0.7,
            (true, true) => 1.3,
            (false, false) => 1.4,
            (false, true) => 1.9,
        };
        // A point between two gaps would be lost at the line's own width.
        let (lone, joined): (Vec<_>, Vec<_>) = lines.into_iter().partition(|line| line.len() == 1);
        canvas.lines(Pen(colour, width), joined);
        canvas.lines(Pen(colour, 2.5 * width), lone);
    }

    /// One row above the frame, where it hides no data. An entry has its sample's half width and half height.
    fn legend(&self, canvas: &mut Canvas, entries: &[(&str, Pen, Point)]) {
        const SAMPLE: f64 = 44.0;
        let room = (RIGHT - LEFT) / entries.len() as f64 - SAMPLE;
        let (mut x, y) = (RIGHT, self.top - 12.0);
        for &(name, pen, (dx, dy)) in entries.iter().rev() {
            let name = text::fit(name, SMALL.0, room);
            x -= text::width(&name, SMALL.0);
            canvas.text((x, y + 4.0), "start", SMALL, &name);
            let centre = x - 8.0 - dx;
            canvas.lines(pen, [[(centre - dx, y - dy), (centre + dx, y + dy)]]);
            x -= SAMPLE - 18.0 + 2.0 * dx;
        }
    }
}
