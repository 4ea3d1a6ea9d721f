// A copper rod inside an iron tube, with air between and around them: gmsh -3 cable.geo
SetFactory("OpenCASCADE");
radii[] = {0.01, 0.016, 0.026, 0.032};
For k In {0:3}
  Cylinder(k + 1) = {0, 0, 0, 0, 0, 0.008, radii[k]};
EndFor
BooleanFragments{ Volume{1:4}; Delete; }{}
Physical Volume("copper", 1) = {1};
Physical Volume("air", 2) = {2, 4};
Physical Volume("iron", 3) = {3};
Mesh.MeshSizeMax = 0.004;
Mesh.ElementOrder = 2;
Mesh.Binary = 1;
