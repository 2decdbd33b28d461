within;
package PostCapture "Free-flying spacecraft with arms, flexible panels and captured targets"
  annotation(
    Documentation(info = "<html>
<p>Multibody components for trees of rigid bodies in free flight. Start a model with one base, and
wire offsets, hinges and bodies to it with <code>connect</code>, always from a <code>frame_b</code>
to a <code>frame_a</code>. The equations are smooth and of index 1, and need no other library.</p>
<p>Units are SI. Quaternions are scalar-last (x, y, z, w), Hamilton, body to inertial. An inertia is
the six tensor entries (xx, yy, zz, xy, xz, yz) about the centre of gravity.</p>
</html>"));
end PostCapture;
