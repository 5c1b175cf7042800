//! What pictures show, judged by their colours.

use crate::*;

type Colour = [u8; 3];

const INK: Colour = [30; 3];
const ANSWER: Colour = [213, 94, 0];
const WALK_START: Colour = [0, 114, 178];
const WHITE: Colour = [255; 3];
const NO_VALUE: Colour = [228, 232, 238];
const DIRICHLET: Colour = [213, 94, 0];
const NEUMANN: Colour = [86, 180, 233];
const ROBIN: Colour = [204, 121, 167];

struct Picture {
    width: usize,
    pixels: Vec<Colour>,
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

    /// The column and the row of each pixel that `is_wanted`, in so many rows from the top. Below is the legend.
    fn places(&self, rows: usize, is_wanted: impl Fn(Colour) -> bool) -> Vec<[usize; 2]> {
        let mut places = Vec::new();
        for (index, &pixel) in self.pixels.iter().take(rows * self.width).enumerate() {
            if is_wanted(pixel) {
                places.push([index % self.width, index / self.width]);
            }
        }
        places
    }

    /// The extent of a colour, in so many rows from the top.
    #[track_caller]
    fn extent(&self, rows: usize, colour: Colour) -> Extent {
        Extent::of(&self.places(rows, |pixel| pixel == colour))
    }
}

/// The first and last column and row of some pixels.
#[derive(Debug)]
struct Extent {
    left: usize,
    right: usize,
    top: usize,
    bottom: usize,
}

impl Extent {
    #[track_caller]
    fn of(places: &[[usize; 2]]) -> Self {
        assert!(!places.is_empty(), "the picture lacks this colour");
        let columns = || places.iter().map(|place| place[0]);
        let rows = || places.iter().map(|place| place[1]);
        Self {
            left: columns().min().unwrap(),
            right: columns().max().unwrap(),
            top: rows().min().unwrap(),
            bottom: rows().max().unwrap(),
        }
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
        let Extent { left, right, top, bottom } = picture.extent(260, DIRICHLET);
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
        let Extent { left, right, top, bottom } = Extent::of(&places);
        let width = right - left + 1;
        let height = bottom - top + 1;
        assert!(width > 45 && width.abs_diff(height) <= 2, "{formula}: {width} by {height}");
        // A disk fills π/4 of its square.
        let filled = places.len() as f64 / (width * height) as f64;
        assert!((filled - std::f64::consts::FRAC_PI_4).abs() < 0.04, "{formula}: {filled}");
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
    let folder = tempfile::tempdir().unwrap();
    let picture = Picture::of(folder.path(), "query closest x^2+y^2-1 --at 1.5,0 --plot");
    // The answer is at (1, 0), where the query's ball touches the circle from the right. Both are drawn in ink.
    let answer = picture.extent(400, ANSWER);
    let level = (answer.top + answer.bottom) / 2;
    let ink = picture.places(level + 1, |pixel| pixel == INK);
    let columns: Vec<_> = ink.iter().filter(|place| place[1] == level).map(|place| place[0]).collect();
    let has_query_dot = columns.windows(6).any(|run| run[0] > answer.right && run[5] == run[0] + 5);
    assert!(has_query_dot, "{answer:?} {columns:?}");
    let pruned = picture.places(400, |[red, green, blue]| red > 220 && green > 140 && blue < 60);
    assert!(pruned.len() > 100, "{}", pruned.len());

    for query in ["ray --direction 1,0", "silhouette", "robin --mu 5", "sample --count 9"] {
        let picture = Picture::of(folder.path(), &format!("query {query} x^2+y^2-1 --at -1.5,0 --plot"));
        assert!(!picture.places(450, |pixel| pixel == ANSWER).is_empty(), "{query}");
    }
    let picture = Picture::of(folder.path(), "plot SCENE --walk 0.6,0.1 --size 200 -o");
    assert!(picture.places(250, |pixel| pixel == WALK_START).len() > 20);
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

#[test]
fn nodes_with_no_walk_leave_no_hole_in_a_picture() {
    let folder = tempfile::tempdir().unwrap();
    let grey = |options: &str| {
        let picture = Picture::of(folder.path(), &format!("solve SCENE --grid 60 --walks 2 {options} -o"));
        picture.places(usize::MAX / picture.width, |pixel| pixel == NO_VALUE).len()
    };
    // This shard has the walks of one node in 97.
    assert!(grey("--shard 1/97 --checkpoint u.job -o u.csv") < 500);
    let csv = std::fs::read_to_string(folder.path().join("u.csv")).unwrap();
    assert!(csv.matches("nan,nan,0,0,0,inside").count() > 1000);
    // Walks that were all lost leave no value to show.
    assert!(grey("--most-steps 1") > 5000);
}

#[test]
fn a_loft_is_framed_whichever_side_is_negative() {
    let folder = tempfile::tempdir().unwrap();
    // This one lies beyond the frame that an unbounded curve would get.
    let loft = "max(mix(abs(x-40)-1,abs(x-40)-2,y/4),-y,y-4)";
    for sign in ["", "-"] {
        let picture = Picture::of(folder.path(), &format!("plot {sign}{loft} --size 200 -o"));
        let ink = picture.places(230, |pixel| pixel == INK);
        let lower: Vec<_> = ink.into_iter().filter(|place| place[1] > 60 && place[0] > 80).collect();
        assert!(lower.len() > 200, "{sign}: {}", lower.len());
    }
}

#[test]
fn a_jump_and_a_sheet_are_walls_and_a_seam_is_not() {
    let folder = tempfile::tempdir().unwrap();
    // Whether the middle of a 4 by 2 rectangle is crossed from top to bottom by a wall.
    let has_wall = |surface: &str| {
        let scene = format!(
            "dimension = 2
            boundary = [{{ surface = '{surface}', side = 'inside', condition = 'dirichlet', value = 0 }}]"
        );
        std::fs::write(folder.path().join("s.toml"), scene).unwrap();
        let picture = Picture::of(folder.path(), "plot s.toml --box -2.2:2.2,-2.2:2.2 --size 200 -o");
        let Extent { left, right, top, bottom } = picture.extent(230, DIRICHLET);
        let middle = &picture.pixels[(top + bottom) / 2 * picture.width..][left + 20..right - 20];
        let is_wall = middle.contains(&DIRICHLET);
        assert!(is_wall || middle.iter().all(|&pixel| pixel == middle[0]), "{surface}");
        is_wall
    };
    assert!(!has_wall("union(box(p - vec2(1, 0), 1), box(p + vec2(1, 0), 1))"));
    assert!(has_wall("max(box(p, vec2(2, 1)), -abs(x))"));
    assert!(has_wall("abs(x) < 0.5 ? 1 : box(p, vec2(2, 1))"));
}

#[test]
fn a_sheet_is_drawn_whole_and_a_jump_or_a_pole_is_not() {
    let folder = tempfile::tempdir().unwrap();
    let tan_pixels = |formula: &str| {
        let picture =
            Picture::of(folder.path(), &format!("plot {formula} --box -1:1,-1:1,-1:1 --size 96 -o"));
        picture.places(usize::MAX / 1000, |[red, _, blue]| red > blue.saturating_add(15)).len()
    };
    let ball = tan_pixels("length(p)-0.9");
    for sheet in ["abs(length(p)-0.9)", "(length(p)-0.9)^2", "(length(p)-0.9)/(x<0.1?2:3)"] {
        assert!(ball > 1000 && tan_pixels(sheet).abs_diff(ball) < ball / 20, "{sheet}");
    }
    // The edges of a cube pass through the corners of cells, where plates shrink to points.
    let cuboid = tan_pixels("box(p,[0.5,0.5001,0.5002])");
    for cube in ["box(p,0.5)", "abs(box(p,0.5))"] {
        assert!(tan_pixels(cube).abs_diff(cuboid) < cuboid / 100, "{cube}");
    }
    for nothing in ["1/(z-0.1)", "floor(2*z)+0.5", "mod(x+y,0.7)+0.1"] {
        assert_eq!(tan_pixels(nothing), 0, "{nothing}");
    }
}

#[test]
fn a_time_limit_gives_a_rough_picture_and_wide_brackets() {
    let folder = tempfile::tempdir().unwrap();
    let plot = run_in(folder.path(), "plot torus(p,1,0.3) --time-limit 0 -o u.png", b"");
    assert!(plot.status.success() && notes(&plot).contains("rough") && folder.path().join("u.png").exists());
    let query = run("query closest torus(p,1,0.3) --at 0,0,0.4 --time-limit 0 --json");
    assert!(notes(&query).contains("time limit"));
    assert_eq!(records(query)[0]["stop"], "time limit");
}
