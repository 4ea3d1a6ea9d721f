// A round post of radius 1 in a square of side 8.
SetFactory("OpenCASCADE");
Rectangle(1) = {-4, -4, 0, 8, 8};
Disk(2) = {0, 0, 0, 1};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };

post() = Curve In BoundingBox{-1.1, -1.1, -1, 1.1, 1.1, 1};
outside() = Abs(Boundary{ Surface{3}; });
outside() -= post();
Physical Curve("post") = post();
Physical Curve("outside") = outside();
Physical Surface("fluid") = {3};

MeshSize{ PointsOf{ Curve{outside()}; } } = 1.4;
MeshSize{ PointsOf{ Curve{post()}; } } = 0.25;
