use super::*;
use crate::document::{Axis, Panel};

const BLUE: &str = "#0072b2";
const ORANGE: &str = "#e69f00";
const CONTEXT: &str = "#1a1a1a";

fn series(label: &str, mark: Mark, points: &[(f64, f64)]) -> Series {
    Series { label: label.to_owned(), mark, points: points.to_vec() }
}

fn figure(panels: Vec<Vec<Series>>) -> Figure {
    let axis = Axis { label: String::new(), scale: Scale::Linear, max: None };
    Figure {
        name: "figure".to_owned(),
        title: String::new(),
        caption: String::new(),
        x: axis.clone(),
        y: axis,
        panels: panels.into_iter().map(|series| Panel { title: String::new(), series }).collect(),
        columns: 2,
    }
}

/// Picks from the elements of a figure, which must be well-formed XML.
fn select(figure: &Figure, pick: impl Fn(roxmltree::Node) -> Option<String>) -> Vec<String> {
    let svg = draw(figure).svg.into_string();
    roxmltree::Document::parse(&svg).unwrap().descendants().filter_map(pick).collect()
}

fn texts(figure: &Figure) -> Vec<String> {
    select(figure, |node| node.text().filter(|_| node.has_tag_name("text")).map(Into::into))
}

fn paths(figure: &Figure, paint: &str, colour: &str) -> Vec<String> {
    select(figure, |node| {
        node.attribute("d").filter(|_| node.attribute(paint) == Some(colour)).map(Into::into)
    })
}

/// The left edge and the width of each bar of a colour.
fn bars(figure: &Figure, colour: &str) -> Vec<(f64, f64)> {
    let data = paths(figure, "fill", colour).concat();
    let numbers: Vec<f64> = data.split(['M', ' ', 'V', 'h']).flat_map(str::parse).collect();
    numbers.chunks(5).map(|bar| (bar[0], bar[3])).collect()
}

#[test]
fn markup_in_any_field_stays_text() {
    let text = || "<a>&\"\u{1}".to_owned();
    let mut figure = figure(vec![vec![series(&text(), Mark::Bars, &[(0.0, 1.0)])]]);
    (figure.title, figure.caption, figure.panels[0].title) = (text(), text(), text());
    (figure.x.label, figure.y.label) = (text(), text());
    figure.x.scale = Scale::Categories(vec![text()]);
    assert_eq!(texts(&figure).iter().filter(|text| *text == "<a>&\"\u{fffd}").count(), 6);
}

#[test]
fn degenerate_data_gives_finite_coordinates() {
    let odd = [0.0, -3.0, 7.0, 5e-324, f64::MAX, f64::MIN, f64::INFINITY, f64::NAN];
    let mut cases = vec![vec![], odd.map(|value| (value, value)).to_vec()];
    cases.extend(odd.iter().flat_map(|&v| [vec![(v, v)], vec![(v, 1.0), (1.0, v)]]));
    let marks = [
        Mark::Dots,
        Mark::LineWithDots,
        Mark::Bars,
        Mark::Reference,
        Mark::Intervals(odd.to_vec()),
    ];
    for points in cases {
        let mut figure =
            figure(vec![marks.iter().map(|m| series("a", m.clone(), &points)).collect()]);
        for scale in [Scale::Linear, Scale::Log, Scale::Categories(Vec::new())] {
            for max in [None, Some(0.0), Some(-1.0), Some(2.0), Some(f64::NAN)] {
                figure.x = Axis { label: String::new(), scale: scale.clone(), max };
                figure.y = figure.x.clone();
                let svg = draw(&figure).svg.into_string();
                assert!(!svg.contains("NaN") && !svg.contains("inf"), "{figure:?}");
            }
        }
    }
}

#[test]
fn a_figure_without_panels_keeps_its_title() {
    assert_eq!(texts(&Figure { title: "Empty".into(), ..figure(Vec::new()) }), ["Empty"]);
}

#[test]
fn a_label_has_one_colour_and_one_legend_entry() {
    let bar = |label| series(label, Mark::Bars, &[(0.0, 1.0)]);
    let guide = series("limit", Mark::Reference, &[(0.0, 1.0)]);
    let figure = figure(vec![vec![guide, bar("a"), bar("b")], vec![bar("b")]]);
    assert_eq!((bars(&figure, BLUE).len(), bars(&figure, ORANGE).len()), (1, 2));
    assert_eq!(texts(&figure)[..3], ["a", "b", "limit"]);
}

#[test]
fn bars_share_their_room_only_where_they_share_an_x() {
    let everywhere: Vec<_> = (0..40).map(|x| (f64::from(x), 1.0)).collect();
    let figure = figure(vec![vec![
        series("a", Mark::Bars, &everywhere),
        series("b", Mark::Bars, &everywhere[..1]),
    ]]);
    let (blue, orange) = (bars(&figure, BLUE), bars(&figure, ORANGE));
    assert!((blue[1].1 - 2.0 * blue[0].1).abs() < 0.02, "{blue:?}");
    assert!((blue[0].0 + blue[0].1 - orange[0].0).abs() < 0.02, "{blue:?} {orange:?}");
}

#[test]
fn a_reference_of_one_point_does_not_stretch_the_x_axis() {
    let trace = series("", Mark::Context, &[(600.0, 1.0), (660.0, 1.0)]);
    let with_level = figure(vec![vec![trace.clone(), series("", Mark::Reference, &[(0.0, 1.0)])]]);
    assert_eq!(texts(&with_level), texts(&figure(vec![vec![trace]])));
}

#[test]
fn a_nan_breaks_a_line() {
    let points = [(0.0, 1.0), (1.0, 1.0), (2.0, f64::NAN), (3.0, 1.0), (4.0, 1.0)];
    let line =
        paths(&figure(vec![vec![series("", Mark::Context, &points)]]), "stroke", CONTEXT).concat();
    assert_eq!((line.matches('m').count(), line.matches('l').count()), (2, 2));
}

#[test]
fn the_caption_counts_what_is_clipped_or_left_out() {
    let mut figure =
        figure(vec![vec![series("", Mark::Dots, &[(0.0, 0.0), (1.0, 5.0), (2.0, 50.0)])]]);
    (figure.y.scale, figure.y.max) = (Scale::Log, Some(10.0));
    assert_eq!(
        draw(&figure).caption,
        "Triangles mark 1 point beyond the axis. \
         The scale has no place for 1 point at or below zero."
    );
    assert_eq!(paths(&figure, "fill", BLUE).concat().matches('z').count(), 1);
    assert_eq!(paths(&figure, "stroke", BLUE).concat().matches('m').count(), 1);
}

#[test]
fn clouds_are_thinned_alike_to_a_small_and_repeatable_file() {
    let points: Vec<_> = (0..27_000).map(|i| (f64::from(i), f64::from(i * 37 % 101))).collect();
    let figure = figure(vec![vec![
        series("", Mark::Dots, &points),
        series("few", Mark::Dots, &points[..3000]),
    ]]);
    let Drawing { svg, caption } = draw(&figure);
    assert_eq!(caption, "Dots are thinned at random to 1 in 4.");
    assert!(svg.0.len() < 70_000, "{} bytes", svg.0.len());
    assert_eq!(svg.0, draw(&figure).svg.0);

    let dots = |colour| paths(&figure, "stroke", colour).concat().matches('m').count();
    assert!(dots(BLUE).abs_diff(6750) < 200 && dots(ORANGE).abs_diff(750) < 70);
}

#[test]
fn crowded_categories_keep_their_whole_names() {
    let name = "earliest-deadline-first";
    let mut figure = figure(vec![Vec::new(), Vec::new()]);
    figure.x.scale = Scale::Categories(vec![name.to_owned(); 12]);
    assert_eq!(texts(&figure).iter().filter(|text| *text == name).count(), 2 * 12);
}
