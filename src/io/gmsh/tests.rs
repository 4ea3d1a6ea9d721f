use super::*;
use crate::mesh::testing::sample;
use crate::mesh::{Facing, Shape, point};

/// A unit square with a clockwise cell, gaps in the tags, an unused node, a cell and a facet that are
/// each in two groups, and a tagged diagonal.
const SQUARE: &str = include_str!("samples/square-22.msh");

const SQUARE_4: &str = include_str!("samples/square-41.msh");

fn parse(bytes: &[u8]) -> Result<LocalMesh> {
    super::parse(bytes, |doubt| panic!("{doubt}"))
}

fn groups(piece: &LocalMesh) -> Vec<(usize, i64, usize)> {
    piece
        .summary()
        .groups
        .iter()
        .map(|group| (group.dimension, group.tag, group.count))
        .collect()
}

#[test]
fn untidy_files_are_ordinary() {
    let piece = parse(SQUARE.as_bytes()).unwrap();
    assert_eq!(
        (piece.len(), piece.points.len(), piece.summary().size),
        (2, 4, 1.0)
    );
    assert_eq!(
        groups(&piece),
        [(1, 1, 1), (1, 2, 1), (1, 3, 1), (2, 5, 2), (2, 6, 1)]
    );
    assert_eq!(piece.groups.find(1, "côté bas", "boundary"), Ok(0));
    // The diagonal runs up to the right, so its normal points out of the upper cell.
    let front = piece
        .sides
        .iter()
        .find(|side| side.facing == Facing::Front)
        .unwrap();
    assert_eq!(front.cell, 1);
    assert_eq!(
        groups(&parse(SQUARE_4.as_bytes()).unwrap()),
        [(1, 1, 1), (1, 2, 1), (2, 5, 1)]
    );
}

#[test]
fn spellings_of_one_file_agree() {
    let clean = parse(SQUARE.as_bytes()).unwrap();
    let upright = SQUARE
        .replace("35 1 1 0", "35 1 0 1")
        .replace("7 0 1 0", "7 0 0 1");
    for variant in [
        SQUARE.replace('\n', "\r\n"),
        SQUARE.replace('\n', "\r"),
        SQUARE.replace('\n', " \n\n\t"),
        SQUARE.trim_end().to_string(),
        SQUARE.replace(
            "$Nodes",
            "$Comments\n$Nodes in a comment\n$EndComments\n# remark\n$NODES",
        ),
        SQUARE.replace("20 1 0 0", "20 1.0D+00 0 0"),
        upright,
        SQUARE.replace("Nodes", "ParametricNodes").replace(
            "10 0 0 0\n20 1 0 0\n35 1 1 0\n7 0 1 0\n99 5 5 5",
            "10 0 0 0 0 1\n20 1 0 0 1 1 0.5\n35 1 1 0 2 1 0.5 0.5\n7 0 1 0 0 2\n99 5 5 5 3 1",
        ),
    ] {
        assert_eq!(parse(variant.as_bytes()).as_ref(), Ok(&clean), "{variant}");
    }
}

#[test]
fn big_endian_binary_files_are_read() {
    let ints = |values: &[i32]| {
        values
            .iter()
            .flat_map(|value| value.to_be_bytes())
            .collect::<Vec<u8>>()
    };
    let node = |tag, x: [f64; 3]| {
        [
            ints(&[tag]),
            x.iter().flat_map(|x| x.to_be_bytes()).collect(),
        ]
        .concat()
    };
    let file = [
        b"$MeshFormat\n2.2 1 8\n".to_vec(),
        ints(&[1]),
        b"\n$EndMeshFormat\n$Nodes\n3\n".to_vec(),
        [
            node(1, [0.0; 3]),
            node(2, [3.0, 0.0, 0.0]),
            node(3, [0.0, 2.0, 0.0]),
        ]
        .concat(),
        b"\n$EndNodes\n$Elements\n1\n".to_vec(),
        ints(&[2, 1, 0, 1, 1, 2, 3]),
        b"\n$EndElements\n".to_vec(),
    ];
    assert_eq!(parse(&file.concat()).unwrap().summary().size, 3.0);
}

/// The nodes of Gmsh's reference hexahedron, from its manual, bent so that serendipity is exact.
#[test]
fn second_order_hexahedra_have_their_nodes_in_place() {
    let codes = "000 200 220 020 002 202 222 022 100 010 001 210 201 120 221 021 102 012 212 122 110 101 011 211 121 112 111";
    let bent = |[x, y, z]: point::Point| [x + 0.2 * y * y * z, y + 0.1 * z * z, z + 0.1 * x * x];
    for (kind, count) in [(17, 20), (12, 27)] {
        let line = |(code, tag): (&str, usize)| {
            let [x, y, z] = bent([0, 1, 2].map(|k| f64::from(code.as_bytes()[k] - b'0') / 2.0));
            format!("{tag} {x} {y} {z}\n")
        };
        let nodes: String = codes.split(' ').zip(1..=count).map(line).collect();
        let tags: String = (1..=count).map(|tag| format!(" {tag}")).collect();
        let file = format!(
            "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{count}\n{nodes}$EndNodes\n$Elements\n1\n1 {kind} 0{tags}\n$EndElements"
        );
        let piece = parse(file.as_bytes()).unwrap();
        for (k, node) in Shape::Hexahedron.nodes(2).iter().enumerate() {
            let expected = bent(Shape::Hexahedron.centre_of(node));
            assert!(
                point::distance(piece.map(0).node(k), expected) < 1e-14,
                "{kind}: {k}"
            );
        }
    }
}

#[test]
fn faults_are_named() {
    for (file, old, new, expected) in [
        (SQUARE, "2.2 0", "4.0 0", "version 4 is not supported"),
        (SQUARE, "$MeshFormat", "$NOD", "version 1 is not supported"),
        (
            SQUARE,
            "$MeshFormat\n2.2 0 8\n$EndMeshFormat",
            "solid",
            "not a Gmsh mesh",
        ),
        (
            SQUARE,
            "$Nodes\n5",
            "$Nodes\n1000000000000",
            "announces 1000000000000",
        ),
        (SQUARE, "$Nodes\n5", "$Nodes\n6", "fewer entries"),
        (SQUARE, "$Nodes\n5", "$Nodes\n4", "expected $EndNodes"),
        (
            SQUARE,
            "20 1 0 0",
            "20 1,5 0 0",
            "line 12: expected a number with a decimal point",
        ),
        (SQUARE, "20 1 0 0", "20 nan 0 0", "not a finite number"),
        (SQUARE, "99 5", "20 5", "node 20 is listed twice"),
        (SQUARE, "10 20 35", "10 21 35", "element 4 uses node 21"),
        (
            SQUARE,
            "20 1 0 0",
            "20 2 2 0",
            "element 4, at (1, 1), is flat",
        ),
        (SQUARE, "35 1 1 0", "35 1 1 1", "Physical Volume"),
        (SQUARE, "4 2 2 5", "4 140 2 5", "trihedra"),
        (SQUARE, "4 2 2 5", "4 34 2 5", "Gmsh type 34"),
        (SQUARE_4, "2 1 2 9 4", "2 1 2 4 9", "flat or folded"),
        (
            SQUARE_4,
            "2 1 3 1\n2 1 2 9 4",
            "1 1 1 1\n2 2 9",
            "Physical Surface",
        ),
    ] {
        let message = parse(file.replacen(old, new, 1).as_bytes())
            .unwrap_err()
            .to_string();
        assert!(message.contains(expected), "{new}: {message}");
    }
    for file in [SQUARE, SQUARE_4].map(|file| file.trim_end().as_bytes()) {
        assert!((0..file.len()).all(|end| parse(&file[..end]).is_err()));
    }
}

#[test]
fn valid_files_that_lose_something_are_warned_of() {
    let partitions = |second: u8| {
        format!(
            "$PartitionedEntities\n2 0\n0 1 1 0\n8 1 1 1 1 0 0 0 1 0 0 0 0\n\
             9 2 1 1 {second} 0 0 0 1 1 0 0 0\n$EndPartitionedEntities\n$Nodes"
        )
    };
    let untagged = ["1 1", "2 1", "3 1", "5 1", "6 1"]
        .iter()
        .fold(SQUARE.to_owned(), |file, tags| {
            file.replace(&format!(" 2 {tags} "), " 2 0 1 ")
        });
    for (file, expected) in [
        (format!("{SQUARE}$Periodic\n0\n$EndPeriodic"), None),
        (
            SQUARE_4.replacen("$Nodes", &partitions(1), 1),
            Some(ONE_PARTITION),
        ),
        (SQUARE_4.replacen("$Nodes", &partitions(2), 1), None),
        (untagged, Some(LOST_GROUPS)),
    ] {
        let mut doubts = Vec::new();
        super::parse(file.as_bytes(), |doubt| doubts.push(doubt.to_owned())).unwrap();
        assert_eq!(doubts, expected.as_slice(), "{file}");
    }
}

#[test]
fn sections_may_be_repeated() {
    let in_two = SQUARE
        .replace("$Nodes\n5", "$Nodes\n2")
        .replace("35 1 1 0", "$EndNodes\n$Nodes\n3\n35 1 1 0")
        .replace("$Elements\n6", "$Elements\n3")
        .replace("4 2 2 5", "$EndElements\n$Elements\n3\n4 2 2 5");
    assert_eq!(parse(in_two.as_bytes()), parse(SQUARE.as_bytes()));
}

#[test]
fn public_meshes_have_their_published_sizes_and_groups() {
    const OVERLAPPING: &str = "neumann dirichlet extra iface left right";
    for (name, cells, size, names) in [
        (
            "channel-cylinder-flag-2d",
            2231,
            1.01727,
            "inlet outlet noSlip fixed cylinder interface fluid solid",
        ),
        ("step-2d", 3203, 19.0, "Inflow NoSlip Outflow Channel"),
        ("step-3d", 4817, 19.0, "1 2 3 1"),
        ("channel-obstacle-2d", 746, 280.866, "1 2 3 4 5 17"),
        (
            "cylinder-order2-mixed-2d",
            3231 + 196,
            687.221,
            "wall inlet outlet fluid",
        ),
        ("half-cylinder-binary41-2d", 293, 48.4505, ""),
        ("disk-order2-2d", 119, 0.775666, ""),
        ("beams-3d", 851, 0.12, "fixed all"),
        (
            "two-materials-3d",
            40144,
            0.199012,
            "surface_1 surface_2 material_1 material_2",
        ),
        ("porous-2d", 1100, 2.17844, "1 2"),
        (
            "square-binary22-2d",
            242,
            1.0,
            "bottom rightside top leftside interior",
        ),
        (
            "strip-quads-2d",
            196,
            0.1,
            "bottom rightside top leftside Interior",
        ),
        ("cube-ascii41-3d", 364, 1.0, "boundary domain"),
        ("cube-binary41-3d", 364, 1.0, "boundary domain"),
        ("overlapping-groups-22-2d", 138, 2.0, OVERLAPPING),
        ("overlapping-groups-order2-41-3d", 1453, 2.0, OVERLAPPING),
    ] {
        let Some(path) = sample(&format!("{name}.msh")) else {
            return;
        };
        let piece = read(&path).unwrap();
        let summary = piece.summary();
        assert_eq!(piece.len(), cells, "{name}");
        assert!(
            (summary.straight_size / size - 1.0).abs() < 5e-6,
            "{name}: {summary}"
        );
        let usable = (0..summary.groups.len()).filter(|&group| summary.groups[group].count > 0);
        let found: Vec<String> = usable.map(|group| piece.groups.key(group)).collect();
        assert_eq!(found.join(" "), names, "{name}");
    }
}

/// A pyramid, and two tetrahedra under its base, whichever diagonal they meet along.
#[test]
fn a_quadrilateral_against_two_triangles_is_refused() {
    for below in [["1 2 3", "1 3 4"], ["1 2 4", "2 3 4"]] {
        let [first, second] = below;
        let text = format!(
            "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n6\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n\
             5 0.5 0.5 1\n6 0.5 0.5 -1\n$EndNodes\n$Elements\n3\n1 7 0 1 2 3 4 5\n\
             2 4 0 {first} 6\n3 4 0 {second} 6\n$EndElements\n"
        );
        let message = parse(text.as_bytes()).unwrap_err().to_string();
        assert!(
            message.contains("face at (0.5, 0.5, 0) meets triangular"),
            "{message}"
        );
    }
}

#[test]
fn a_collapsed_prism_is_refused() {
    let text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n5\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 1 0 1\n\
                5 0 1 1\n$EndNodes\n$Elements\n1\n7 6 0 1 2 3 1 4 5\n$EndElements\n";
    let message = parse(text.as_bytes()).unwrap_err().to_string();
    assert!(
        message.contains("element 7") && message.contains("a vertex twice"),
        "{message}"
    );
}
