//! Large text files, which are read on several threads.

use crate::sketch::{bricks, on_threads};
use crate::support::*;
use crate::writer::{Format, cube};

/// The number of cells, or the refusal. The mesh or the message has to be the same on any number of threads.
#[track_caller]
fn read(text: &str) -> Result<usize, String> {
    let [one, several] = [1, 3].map(|threads| {
        on_threads(threads, || {
            let mesh = try_on_mesh(text.as_bytes(), "").map_err(|error| error.to_string())?;
            let unfolded = mesh.unfolded().unwrap();
            let cells: Vec<_> =
                (0..unfolded.cell_count()).map(|cell| unfolded.cell(cell)).collect();
            Ok((mesh.nodes().unwrap(), cells))
        })
    });
    assert!(one == several, "{:?} or {:?}", one.as_ref().err(), several.as_ref().err());
    one.map(|(_, cells)| cells.len())
}

/// With a line break after every so many words of the nodes and the elements.
fn wrapped(text: &str, words: usize) -> String {
    let (head, rest) = text.split_at(text.rfind("$Nodes").unwrap());
    let spaced = rest.split_ascii_whitespace().zip(1..).flat_map(|(word, count)| {
        match word.starts_with('$') {
            true => ["\n", word, "\n"],
            false => ["", word, if count % words == 0 { "\n" } else { " " }],
        }
    });
    head.to_owned() + &spaced.collect::<String>()
}

#[test]
fn lines_need_not_be_records() {
    let text = bricks(&[110, 100]).shuffled(1).text();
    for text in [
        text.replace('\n', " \r\n\r\n"),
        text.replace('\n', "\r"),
        wrapped(&text, 7),
        wrapped(&text, 1),
        text,
    ] {
        assert_eq!(read(&text), Ok(22_000));
    }
    let text = String::from_utf8(cube(19).write(Format::TEXT_4)).unwrap();
    for words in [1, 3, 5, 1_000_000] {
        assert_eq!(read(&wrapped(&text, words)), Ok(6 * 19 * 19 * 19));
    }
}

#[test]
fn the_first_fault_is_reported_with_its_line() {
    let text = bricks(&[110, 100]).text();
    let lines: Vec<&str> = text.lines().collect();
    let edited = |edits: &[(usize, &str)]| {
        let mut lines = lines.clone();
        edits.iter().for_each(|&(number, line)| lines[number - 1] = line);
        read(&lines.join("\n")).unwrap_err()
    };
    for (edits, expected) in [
        (
            &[(6000, "5995 0,5 0 0"), (9000, "x")][..],
            "part.msh:6000: expected a number in $Nodes, found `0,5`",
        ),
        (&[(7000, "6995 1 inf 0")], "part.msh:7000: a node has a coordinate that is not finite"),
        (&[(5, "5000")], "part.msh:5006: expected $EndNodes"),
        (&[(5, "20000")], "part.msh:11217: expected a whole number"),
        (
            &[(15_000, "1 77 0"), (20_000, "1 78 0")],
            "part.msh:15000: the mesh has elements of an unknown kind",
        ),
        (
            &[(16_000, "7 2 0 1 2 99999"), (21_000, "8 2 0 1 2 0")],
            "part.msh:16000: element 7 uses node 99999",
        ),
        (
            &[(17_000, "7 2 0 1 2 3"), (21_000, "8 2 0 1 2 3")],
            "part.msh:17000: element 7 is degenerate",
        ),
    ] {
        let error = edited(edits);
        assert!(error.contains(expected), "{error}");
    }
    assert!(
        read(&text[..text.len() - 100_000])
            .unwrap_err()
            .contains("ends in the middle of $Elements")
    );
    // A missing word shifts all that follows it.
    let shifted = edited(&[(4000, "3995 1 1")]);
    assert!(shifted.contains("part.msh:4001"), "{shifted}");
}
