// The unit cube: hexahedra and prisms below z = 0.5, and above them pyramids and tetrahedra.
SetFactory("Built-in");
Point(1) = {0, 0, 0}; Point(2) = {0.5, 0, 0}; Point(3) = {1, 0, 0};
Point(4) = {1, 1, 0}; Point(5) = {0.5, 1, 0}; Point(6) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5};
Line(5) = {5, 6}; Line(6) = {6, 1}; Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
Transfinite Curve{1, 2, 4, 5} = 2; Transfinite Curve{3, 6, 7} = 3;
Transfinite Surface{1, 2}; Recombine Surface{1};
below[] = Extrude{0, 0, 0.5}{Surface{1, 2}; Layers{1}; Recombine;};
Extrude{0, 0, 0.5}{Surface{below[0], below[6]};}
Mesh.MeshSizeMin = 1; Mesh.MeshSizeExtendFromBoundary = 0;
Physical Surface("front") = Surface In BoundingBox{-0.1, -0.1, -0.1, 1.1, 0.1, 1.1};
Physical Volume("cube") = Volume{:};
