//! Stacked bar charts, as SVG. Positions are percentages, so a chart fills any width and its text keeps its size.

use askama::Template;

use crate::{model::Counts, web::pages::text::number};

/// The part of its column that a bar fills.
const BAR_WIDTH: f64 = 0.72;
/// So that one refusal among thousands can be seen.
const LEAST_HEIGHT: f64 = 1.0;

/// A stretch of time.
pub struct Column {
    pub name: String,
    /// What the axis says here, if anything.
    pub label: Option<String>,
    pub has_spike: bool,
    pub counts: Counts,
}

pub struct Series {
    pub name: String,
    /// Its class in the style sheet.
    pub style: String,
    /// One for each column.
    pub values: Vec<u64>,
}

#[derive(Template)]
#[template(path = "console/chart.html")]
pub struct Chart {
    title: &'static str,
    series: Vec<Series>,
    has_legend: bool,
    /// What the chart shows, for someone who cannot see it.
    summary: String,
    /// Each grid line's distance from the top, and its value.
    grid: [(u8, String); 3],
    labels: Vec<(f64, String)>,
    /// The middle of each column that has a spike.
    spikes: Vec<f64>,
    bar_width: f64,
    bars: Vec<Bar>,
}

struct Bar {
    x: f64,
    y: f64,
    height: f64,
    style: String,
    tooltip: String,
}

impl Series {
    fn total(&self) -> u64 {
        self.values.iter().sum()
    }
}

impl Chart {
    pub fn new(title: &'static str, columns: &[Column], series: Vec<Series>) -> Self {
        let value = |series: &Series, index: usize| series.values.get(index).copied().unwrap_or(0);
        let highest = (0..columns.len()).map(|index| series.iter().map(|one| value(one, index)).sum()).max();
        let highest = highest.unwrap_or(0);
        let (top, column_width) = (axis_top(highest), 100.0 / columns.len().max(1) as f64);
        let (mut bars, mut labels, mut spikes) = (Vec::new(), Vec::new(), Vec::new());
        for (index, column) in columns.iter().enumerate() {
            let left = index as f64 * column_width;
            let middle = left + column_width / 2.0;
            labels.extend(column.label.clone().map(|label| (middle, label)));
            spikes.extend(column.has_spike.then_some(middle));
            let (x, mut y) = (left + column_width * (1.0 - BAR_WIDTH) / 2.0, 100.0);
            for one in series.iter().filter(|one| value(one, index) > 0) {
                let height = (100.0 * value(one, index) as f64 / top as f64).max(LEAST_HEIGHT);
                y -= height;
                let tooltip = format!("{} UTC · {}: {}", column.name, one.name, number(value(one, index)));
                bars.push(Bar { x, y, height, style: one.style.clone(), tooltip });
            }
        }
        let total = series.iter().map(Series::total).sum();
        let summary = format!("{title}: {} in all, and {} in the highest bar", number(total), number(highest));
        let grid = [(0, short(top)), (50, short(top / 2)), (100, short(0))];
        Self {
            title,
            series,
            has_legend: false,
            summary,
            grid,
            labels,
            spikes,
            bar_width: column_width * BAR_WIDTH,
            bars,
        }
    }

    pub fn with_legend(self) -> Self {
        Self { has_legend: true, ..self }
    }
}

/// The first round number that is not below `highest`, and whose half is whole too.
fn axis_top(highest: u64) -> u64 {
    let round = (0..18).flat_map(|power| [2, 4, 6, 8, 10].map(|step| step * 10_u64.pow(power)));
    round.into_iter().find(|top| *top >= highest).unwrap_or(highest)
}

/// For the round numbers of an axis.
fn short(count: u64) -> String {
    match count {
        1_000_000_000.. => format!("{}B", count / 1_000_000_000),
        1_000_000.. => format!("{}M", count / 1_000_000),
        1000.. => format!("{}k", count / 1000),
        _ => count.to_string(),
    }
}
