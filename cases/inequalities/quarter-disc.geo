// gmsh -2 -order 2 quarter-disc.geo
Point(1) = {0, 0, 0, 0.25};
Point(2) = {0, -1, 0, 0.004};
Point(3) = {1, 0, 0, 0.25};
Point(4) = {Sin(0.08), -Cos(0.08), 0, 0.004};
Line(1) = {1, 2};
Circle(2) = {2, 1, 4};
Circle(3) = {4, 1, 3};
Line(4) = {3, 1};
Curve Loop(1) = {1, 2, 3, 4};
Plane Surface(1) = {1};
Physical Curve("axis") = {1};
Physical Curve("rim") = {2, 3};
Physical Curve("top") = {4};
Physical Surface("body") = {1};
