// A ring of two layers, in curved quadrilaterals: gmsh -2 -order 2 ring.geo
radii[] = {1.2, 1.8, 2.2};
Point(100) = {0, 0, 0};
For r In {0:2}
  For k In {0:3}
    Point(10*r + k + 1) = {radii[r]*Cos(k*Pi/2), radii[r]*Sin(k*Pi/2), 0};
  EndFor
  For k In {0:3}
    Circle(10*r + k + 1) = {10*r + k + 1, 100, 10*r + (k + 1)%4 + 1};
    Transfinite Curve{10*r + k + 1} = 9;
  EndFor
EndFor
For r In {0:1}
  For k In {0:3}
    Line(10*r + k + 51) = {10*r + k + 1, 10*r + k + 11};
    Transfinite Curve{10*r + k + 51} = 3;
  EndFor
  For k In {0:3}
    s = 10*r + k + 1;
    Curve Loop(s) = {s + 50, s + 10, -(10*r + (k + 1)%4 + 51), -s};
    Plane Surface(s) = {s};
    Transfinite Surface{s};
    Recombine Surface{s};
  EndFor
EndFor
Physical Curve("inner", 1) = {1:4};
Physical Curve("outer", 2) = {21:24};
Physical Surface("lower", 3) = {1:4};
Physical Surface("upper", 4) = {11:14};
