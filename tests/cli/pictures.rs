//! What pictures show, judged by their colours.

use crate::*;

const WHITE: [u8; 3] = [255; 3];
const DIRICHLET: [u8; 3] = [213, 94, 0];
const NEUMANN: [u8; 3] = [86, 180, 233];
const ROBIN: [u8; 3] = [204, 121, 167];

struct Picture {
    width: usize,
    pixels: Vec<[u8; 3]>,
}

impl Picture {
    /// Runs a command that writes `u.png`.
    #[track_caller]
    fn of(folder: &Path, words: &str) -> Self {
        let output = run_in(folder, &format!("{words} u.png"), b"");
        assert!(output.status.success(), "{words}: {}", String::from_utf8_lossy(&output.stderr));
        let file = std::io::Cursor::new(std::fs::read(folder.join("u.png")).unwrap());
        let mut reader = png::Decoder::new(file).read_info().unwrap();
        let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
        let width = reader.next_frame(&mut bytes).unwrap().width as usize;
        Self { width, pixels: bytes.as_chunks().0.to_vec() }
    }

    /// The column and the row of each pixel that `is_wanted`, above the legend.
    fn places(&self, rows: usize, is_wanted: impl Fn([u8; 3]) -> bool) -> Vec<[usize; 2]> {
        let found =
            self.pixels.iter().take(rows * self.width).enumerate().filter(|(_, pixel)| is_wanted(**pixel));
        found.map(|(index, _)| [index % self.width, index / self.width]).collect()
    }

    /// The first and last column and row of a colour.
    fn extent(&self, rows: usize, colour: [u8; 3]) -> [[usize; 2]; 2] {
        let places = self.places(rows, |pixel| pixel == colour);
        [0, 1].map(|axis| {
            places.iter().fold([usize::MAX, 0], |[lo, hi], place| [lo.min(place[axis]), hi.max(place[axis])])
        })
    }
}

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples");

#[test]
fn a_solution_is_upright_with_its_boundaries_and_a_blank_outside() {
    let folder = tempfile::tempdir().unwrap();
    let scene = "dimension = 2
        [[boundary]]\nsurface = 'length(p) - 1'\nside = 'inside'\ncondition = 'dirichlet'\nvalue = 'y'
        [[boundary]]\nname = \"<&\\u0007\\n\\u6f22\"\nsurface = 'length(p - vec2(0.5, 0)) - 0.2'\nside = 'outside'\ncondition = 'neumann'\nvalue = 'ny'";
    std::fs::write(folder.path().join("s.toml"), scene).unwrap();
    records(run_in(folder.path(), "solve s.toml --grid 24 --walks 64 --checkpoint u.job --json", b""));
    for words in ["solve s.toml --grid 24 --walks 64", "merge u.job --scene s.toml"] {
        let picture = Picture::of(folder.path(), &format!("{words} --size 200 -o"));
        let [[left, right], [top, bottom]] = picture.extent(260, DIRICHLET);
        let at = |x: f64, y: f64| {
            let part =
                |from: usize, to: usize, t: f64| from + ((to - from) as f64 * 0.5 * (1.0 + t)) as usize;
            picture.pixels[part(top, bottom, -y) * picture.width + part(left, right, x)]
        };
        assert!((right - left).abs_diff(bottom - top) <= 2 && right - left > 180);
        assert_eq!([at(0.5, 0.0), at(0.9, 0.9), at(0.695, 0.0)], [WHITE, WHITE, NEUMANN]);
        // Viridis runs from purple to yellow.
        assert!(at(0.0, 0.9)[1] > 200 && at(0.0, -0.9)[1] < 100, "{:?} {:?}", at(0.0, 0.9), at(0.0, -0.9));
    }
    assert_refused(run_in(folder.path(), "merge u.job --scene SCENE", b""), "those that the shards");
    assert_refused(run_in(folder.path(), "merge u.job --show gradient -o u.png", b""), "no gradient");
}

#[test]
fn every_example_can_be_previewed_and_solved() {
    let folder = tempfile::tempdir().unwrap();
    let paths =
        Path::new(EXAMPLES).read_dir().unwrap().map(|entry| entry.unwrap().file_name().display().to_string());
    for (name, show) in
        paths.filter(|name| name.ends_with(".toml")).zip(["value", "error", "gradient"].iter().cycle())
    {
        let text = std::fs::read_to_string(format!("{EXAMPLES}/{name}")).unwrap();
        std::fs::write(folder.path().join("s.toml"), &text).unwrap();
        for words in ["plot s.toml".into(), format!("solve s.toml --grid 6 --walks 4 --show {show}")] {
            let picture = Picture::of(folder.path(), &format!("{words} --size 100 -o"));
            for (condition, colour) in
                [("\"dirichlet", DIRICHLET), ("\"neumann", NEUMANN), ("\"robin", ROBIN)]
            {
                assert_eq!(
                    !picture.places(155, |pixel| pixel == colour).is_empty(),
                    text.contains(condition),
                    "{name}"
                );
            }
        }
    }
}

#[test]
fn a_shaded_ball_is_round_wherever_it_is() {
    let folder = tempfile::tempdir().unwrap();
    for formula in ["length(p)-1", "length(p-500)-1e-3"] {
        let picture = Picture::of(folder.path(), &format!("plot {formula} --size 120 -o"));
        let places = picture.places(200, |[red, _, blue]| red > blue.saturating_add(12));
        let side = |axis: usize| {
            places.iter().map(|it| it[axis]).max().unwrap() - places.iter().map(|it| it[axis]).min().unwrap()
                + 1
        };
        let filled = places.len() as f64 / (side(0) * side(1)) as f64;
        assert!(
            side(0) > 45 && side(0).abs_diff(side(1)) <= 2 && (filled - 0.785).abs() < 0.04,
            "{formula}: {filled}"
        );
    }
}

#[test]
fn formulas_with_nothing_to_show_still_give_a_picture() {
    let folder = tempfile::tempdir().unwrap();
    for formula in
        ["0", "1", "sqrt(-1-x^2)", "1/x", "1e300*x*y", "1e-300*x", "x^2+y^2", "exp(1000*x)", "z^2+1"]
    {
        assert!(Picture::of(folder.path(), &format!("plot {formula} --size 64 -o")).width > 64);
    }
}

#[test]
fn a_search_and_a_walk_are_drawn() {
    let (folder, answer, start) = (tempfile::tempdir().unwrap(), DIRICHLET, [0, 114, 178]);
    let picture = Picture::of(folder.path(), "query closest x^2+y^2-1 --at 1.5,0 --plot");
    let ([[dot, _], _], [[_, origin], _]) = (picture.extent(400, answer), picture.extent(400, [30; 3]));
    assert!(dot < origin && picture.places(400, |[red, _, blue]| red > 220 && blue < 60).len() > 100);
    for query in ["ray --direction 1,0", "silhouette", "robin --mu 5", "sample --count 9"] {
        let picture = Picture::of(folder.path(), &format!("query {query} x^2+y^2-1 --at -1.5,0 --plot"));
        assert!(!picture.places(450, |pixel| pixel == answer).is_empty(), "{query}");
    }
    let picture = Picture::of(folder.path(), "plot SCENE --walk 0.6,0.1 --size 200 -o");
    assert!(picture.places(250, |pixel| pixel == start).len() > 20);
}

#[test]
fn a_curve_is_drawn_only_where_the_sign_changes() {
    let folder = tempfile::tempdir().unwrap();
    let ink = |formula: &str| {
        let picture =
            Picture::of(folder.path(), &format!("plot {formula} --box -30:30,-30:30 --size 100 -o"));
        let is_within = |[column, row]: &[usize; 2]| (90..180).contains(column) && *row > 60;
        picture
            .places(150, |pixel| pixel.iter().all(|&channel| channel < 100))
            .into_iter()
            .filter(is_within)
            .count()
    };
    assert_eq!(ink("exp(-x^2-y^2)"), 0);
    assert!(ink("exp(x*y)-1") < 400 && (150..400).contains(&ink("x*y")), "{}", ink("x*y"));
}
