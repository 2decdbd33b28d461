package OrbitRigs "Small systems in orbit"
  import PostCapture.Components;

  model Slider "A user's own joint, written on the bare connectors: a spring along x"
    PostCapture.Interfaces.Frame_a frame_a;
    PostCapture.Interfaces.Frame_b frame_b;
    Real x(start = 2, fixed = true);
    Real v(start = 0, fixed = true);
    Real d[3] = {x, 0, 0};
  equation
    der(x) = v;
    frame_b.R = frame_a.R;
    frame_b.r = frame_a.r + frame_a.R*d;
    frame_b.v = frame_a.v + cross(frame_a.w, d) + {v, 0, 0};
    frame_b.w = frame_a.w;
    frame_b.a = frame_a.a + cross(frame_a.z, d) + cross(frame_a.w, cross(frame_a.w, d) + {2*v, 0, 0}) + {der(v), 0, 0};
    frame_b.z = frame_a.z;
    frame_b.spare = zeros(2);
    frame_a.f = -frame_b.f;
    frame_a.t = cross(d, frame_a.f) - frame_b.t;
    frame_a.p = -frame_b.p;
    frame_a.h = cross(d, frame_a.p) - frame_b.h;
    frame_a.s = d*frame_a.m - frame_b.s;
    frame_a.m = -frame_b.m;
    frame_a.e = 1e-3*(x - 2)^2/2 - frame_b.e;
    frame_b.f[1] = 1e-3*(x - 2);
  end Slider;

  model Ball "A user's own body, on the partial class"
    extends PostCapture.Interfaces.PartialBody;
  equation
    m = 20;
    c = zeros(3);
    J = 5*identity(3);
  end Ball;

  model Tree "A bus, a boom on a soft hinge, and a ball on a soft slider"
    PostCapture.Interfaces.Frame_a frame_a;
    Components.Body bus(mass = 100, cog = {0.2, -0.1, 0.3}, inertia = {30, 40, 50, 0, 0, 0});
    Components.Offset root(r = {0, 1, 0});
    Components.SpringHinge hinge(axis = {1, 0, 1}, stiffness = 2e-3);
    Components.Body boom(mass = 10, cog = {0, 3, 0}, inertia = {30, 1, 30, 0, 0, 0});
    Slider slider;
    Ball ball;
    Components.FrameSensor sensor;
  equation
    connect(frame_a, bus.frame_a);
    connect(frame_a, root.frame_a);
    connect(root.frame_b, hinge.frame_a);
    connect(hinge.frame_b, boom.frame_a);
    connect(frame_a, slider.frame_a);
    connect(slider.frame_b, ball.frame_a);
    connect(slider.frame_b, sensor.frame_a);
  end Tree;

  model Trees "The same tree on each kind of base, with no orbit"
    Components.AttitudeBase centred(wStart = {1e-3, -2e-3, 5e-4});
    Components.FreeBase free(wStart = {1e-3, -2e-3, 5e-4}, rStart = {30, -20, 10}, vStart = {0.01, 0, 0});
    Tree onCentred;
    Tree onFree;
  equation
    connect(centred.frame_b, onCentred.frame_a);
    connect(free.frame_b, onFree.frame_a);
  end Trees;

  model TreesInOrbit
    extends Trees;
    inner Components.Orbit orbitalEnvironment(inclination = 0.7, ascendingNode = 2);
  end TreesInOrbit;

  model Box "A rigid satellite with no orbit"
    Components.AttitudeBase base;
    Components.Body body(mass = 500, cog = {0.1, 0.2, -0.3}, inertia = {900, 800, 600, 30, -20, 50});
  equation
    connect(base.frame_b, body.frame_a);
  end Box;

  model Surfaces
    extends Box;
    Components.Drag drag(area = 0, centreOfPressure = {1, 0, 0.5});
    Components.SolarPressure sail(area = 0, centreOfPressure = {0, -2, 0.5});
  equation
    connect(base.frame_b, drag.frame_a);
    connect(base.frame_b, sail.frame_a);
  end Surfaces;

  model Satellite
    extends Surfaces;
    inner Components.Orbit orbitalEnvironment;
  end Satellite;

  model Misnamed
    extends Box;
    inner Components.Orbit orbit;
  end Misnamed;

  model NotInner
    extends Box;
    Components.Orbit orbitalEnvironment;
  end NotInner;
end OrbitRigs;
