// gmsh -2 -order 2 disc.geo
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1};
MeshSize{PointsOf{Surface{1};}} = 0.17;
Physical Curve("wall") = {1};
Physical Surface("section") = {1};
